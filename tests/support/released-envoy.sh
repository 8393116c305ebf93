#!/bin/sh
# Runs Envoy as `envoy up` asks, but with the two plugins of the first release's bootstrap: a
# singleton and a filter, under one `vm_id`, with settings in words, and no token on the route.
set -eu
link="cluster=fillgate-node token=$(cat ../link-token)"
deadline=$(sed -n 's/.*deadline-ms=\([0-9]*\).*/\1/p' envoy.yaml)
bootstrap="bootstrap_extensions:
  - name: envoy.bootstrap.wasm
    typed_config:
      '@type': type.googleapis.com/envoy.extensions.wasm.v3.WasmService
      singleton: true
      config:
        name: fillgate-service
        vm_config: { vm_id: fillgate, runtime: envoy.wasm.runtime.v8, $(grep 'code:' envoy.yaml) }
        configuration:
          '@type': type.googleapis.com/google.protobuf.StringValue
          value: role=service $link
$(sed -e '/x-fillgate-link/d' -e 's/^\( *\)runtime: .*/&\n\1vm_id: fillgate/' \
    -e "s/value: .*decider.*/value: role=worker $link deadline-ms=$deadline/" envoy.yaml)"
shift 2
exec envoy --config-yaml "$bootstrap" "$@"
