//! Requests from Envoy: the filter's own calls, and clients' requests with the link's token.

use std::sync::Arc;

use fillgate_edge::envelope::{MAX_BYTES, OpenError};
use fillgate_edge::link::{CALL, Call, FORMAT, HEADER, Hints, MODULE_PATH, Reply};
use http::{Method, Request, StatusCode};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use subtle::ConstantTimeEq;

use super::Cache;
use super::connection::{Answer, Outgoing, at_once, later};
use super::meter::Metered;
use super::record::{Record, Sinks};
use crate::NodeError;
use crate::http::cache_status::Outcome;
use crate::http::{Response, generated, text};
use crate::policy_host::Link;

const BYTES: &str = "application/octet-stream";

/// Why a filter's call gets no reply.
#[derive(Debug, thiserror::Error)]
enum CallError {
    #[error("{0}")]
    Body(Box<dyn std::error::Error + Send + Sync>),
    #[error("the module and the node must be of one release: {0}")]
    Format(OpenError),
    #[error(transparent)]
    Node(#[from] NodeError),
}

impl Cache {
    pub(super) fn handle_linked(
        self: &Arc<Self>,
        link: &Arc<Link>,
        request: Request<Incoming>,
        sinks: &Arc<Sinks>,
    ) -> Answer {
        // The filter and the route may each have added one, and with no filter so may the client.
        let said = || {
            let lines = request.headers().get_all(HEADER).into_iter();
            lines
                .filter_map(|line| line.to_str().ok())
                .flat_map(|line| line.split(',').map(str::trim).chain([line]))
                .map(|member| member.split_once(' ').unwrap_or((member, "")))
        };
        let is_token = |token: &str| token.as_bytes().ct_eq(link.token.as_bytes()).into();
        let words = said().find(|(token, _)| is_token(token)).map(|(_, words)| words);
        at_once(unlogged(match words.map(|words| (words == CALL, Hints::parse(words))) {
            Some((false, hints)) => {
                link.note_request();
                return self.handle_client(request, None, hints, sinks);
            }
            Some((true, _)) => {
                let link = Arc::clone(link);
                return later(async move {
                    unlogged(match take_call(&link, request.into_body()).await {
                        Ok(reply) => generated(StatusCode::OK, BYTES, FORMAT.seal(&reply)),
                        Err(why) => text(StatusCode::BAD_REQUEST, why.to_string()),
                    })
                });
            }
            None if request.uri() == MODULE_PATH
                && matches!(*request.method(), Method::GET | Method::HEAD) =>
            {
                generated(StatusCode::OK, "application/wasm", fillgate_builtin::PROXY_FILTER)
            }
            None => {
                if said().any(|(_, words)| words == CALL) {
                    link.refuse("its token is not the one in the node's folder".to_owned());
                }
                let why = "this node answers only its own filter, which has its link token";
                Outcome::Failed.mark(text(StatusCode::FORBIDDEN, why))
            }
        }))
    }
}

fn unlogged(response: Response) -> Outgoing {
    response.map(|body| Metered(body, Record::unlogged()))
}

async fn take_call(link: &Arc<Link>, body: Incoming) -> Result<Reply, CallError> {
    let body = Limited::new(body, MAX_BYTES).collect().await.map_err(CallError::Body)?;
    let call = FORMAT.open(&body.to_bytes()).map_err(CallError::Format);
    Ok(match call.inspect_err(|why| link.refuse(why.to_string()))? {
        Call::Hello { rank, complaint } => {
            complaint.inspect(|why| link.refuse(format!("it gave up its session: {why}")));
            link.hello(rank).await?
        }
        Call::Poll { session, followed } => link.poll(session, followed).await,
        Call::Report(report) => link.report(*report),
    })
}
