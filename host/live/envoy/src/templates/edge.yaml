# Fillgate in Envoy, written by `fillgate envoy`. This file holds the link token: keep it private.
# To add Fillgate to an Envoy that you already run, copy the three pieces marked PIECE.
static_resources:
  listeners:
    - name: fillgate
      address: {{listen}}
      # Bytes that wait in buffers look to the node as if they had been read, and it fetches more.
      per_connection_buffer_limit_bytes: 32768
      socket_options: {{unsent_limit}}
      filter_chains:
        - transport_socket: {{tls}}
          filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: fillgate
                # The client's address chooses a redirect's target.
                use_remote_address: true
                xff_num_trusted_hops: {{trusted_hops}}
                generate_request_id: false
                server_header_transformation: PASS_THROUGH
                http_protocol_options: { accept_http_10: true, default_host_for_http_10: fillgate }
                http2_protocol_options: {{http2}}
                # Paths are not normalised, since a signed URL must reach the origin as it was signed.
                max_request_headers_kb: 32
                request_headers_timeout: {{client_timeout}}
                stream_idle_timeout: {{stream_timeout}}
                common_http_protocol_options: { idle_timeout: {{client_timeout}} }
                # A front tier tries another edge after a 503 with this field, and not after the origin's.
                local_reply_config:
                  mappers:
                    - filter: { status_code_filter: { comparison: { op: EQ, value: { default_value: 503, runtime_key: fillgate.unused } } } }
                      headers_to_add: [{ header: { key: x-fillgate-unavailable, value: "1" } }]
                route_config:
                  virtual_hosts:
                    - name: fillgate
                      domains: ["*"]
                      routes:
                        # PIECE 1: the route. A video may take any time to download.
                        - match: { prefix: "/" }
                          route: { cluster: fillgate-node, timeout: 0s }
                          # The node needs this, and with it serves what it holds even when the filter is removed.
                          request_headers_to_add: [{ header: { key: x-fillgate-link, value: {{link_field}} } }]
                http_filters:
                  # PIECE 2: the filter, just before the router. It decides, and changes no request.
                  - name: fillgate
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm
                      config:
                        name: fillgate
                        failure_policy: FAIL_RELOAD
                        vm_config:
                          runtime: envoy.wasm.runtime.v8
                          code: { local: { filename: {{module}} } }
                        configuration:
                          "@type": type.googleapis.com/google.protobuf.StringValue
                          value: {{settings}}
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
                      suppress_envoy_headers: true

  clusters:
    # PIECE 3: the node, which stores chunks and speaks to the origin. Give it one endpoint.
    - name: fillgate-node
      connect_timeout: 5s
      # Small buffers here too.
      per_connection_buffer_limit_bytes: 32768
      upstream_bind_config: {{receive_limit}}
      load_assignment:
        cluster_name: fillgate-node
        endpoints:
          - lb_endpoints:
              - endpoint: { address: {{node}} }
      circuit_breakers:
        thresholds:
          - max_connections: {{node_connections}}
            max_pending_requests: {{node_connections}}
            max_requests: {{node_connections}}
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config: { http_protocol_options: {} }
          # Envoy closes an idle connection well before the node would.
          common_http_protocol_options: { idle_timeout: {{node_idle_timeout}}, max_response_headers_kb: 128, max_headers_count: 128 }

overload_manager: {{overload}}

# Envoy's admin interface asks for no password, and shows this file.
admin: {{admin}}
