//! Puts a window to the policy, wherever that runs, and then to the trials.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use fillgate_wit::{Request, Segment, Verdict};

use super::Cache;
use super::client_request::ClientRequest;
use super::download::Transfer;
use crate::policy_host::PolicyHost;

impl Cache {
    /// For a window that is held and is sent whatever the verdict, so that the policy need only hear
    /// of it. Returns false if Envoy's filter is behind, and its verdict is to be waited for.
    pub(super) fn queue_hit(
        &self,
        client_request: &ClientRequest,
        request: Request,
        segment: Option<Segment>,
    ) -> bool {
        let request = self.within_fill_rate(request);
        match &self.policy_host {
            PolicyHost::Local(local) => local.queue_hit(request, segment),
            PolicyHost::Linked(link) => {
                self.recent_requests.note(request.object, client_request);
                if !link.queue_hit(request, segment) {
                    return false;
                }
            }
        }
        self.count_decided(client_request, request, segment);
        true
    }

    fn within_fill_rate(&self, request: Request) -> Request {
        Request { may_fill: request.may_fill && !self.forbids_fills.load(Relaxed), ..request }
    }

    fn count_decided(
        &self,
        client_request: &ClientRequest,
        request: Request,
        segment: Option<Segment>,
    ) {
        self.feed.request(request, segment);
        self.busiest.add(
            segment.map_or(request.object.0, |it| it.title),
            request.length.as_f64(),
            client_request.name().map_or(&client_request.key, |it| &it.title),
        );
    }
}

impl Transfer {
    /// The verdict on a window. It is none if Envoy's filter gave none in time, and then nothing is
    /// stored. `may_redirect` says whether the client can still be sent elsewhere.
    pub async fn decide(
        &self,
        request: Request,
        segment: Option<Segment>,
        may_redirect: bool,
    ) -> Option<Verdict> {
        let Self { cache, client_request, .. } = self;
        let is_settled = !may_redirect && self.holds(request.bytes());
        if is_settled && cache.queue_hit(client_request, request, segment) {
            return Some(Verdict::Serve);
        }
        let request = cache.within_fill_rate(request);
        let verdict = self.await_verdict(request, segment).await?;
        cache.count_decided(client_request, request, segment);
        Some(verdict)
    }

    async fn await_verdict(&self, request: Request, segment: Option<Segment>) -> Option<Verdict> {
        let link = match &self.cache.policy_host {
            PolicyHost::Local(local) => return Some(local.decide(&request, segment)),
            PolicyHost::Linked(link) => link,
        };
        self.cache.recent_requests.note(request.object, &self.client_request);
        let patience = self.client_request.deadline.unwrap_or(self.cache.config.deadline);
        // A task of its own hears the verdict even if the reader leaves first.
        let (link, mut window) = (Arc::clone(link), self.cache.counters.deciding(request.length));
        let heard = tokio::spawn(async move {
            window.verdict = link.decide(request, segment, patience).await;
            window
        });
        heard.await.ok()?.verdict.take()
    }
}
