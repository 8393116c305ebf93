//! The `Cache-Status` header (RFC 9211).

use http::{HeaderMap, HeaderName, HeaderValue};

use super::Response;

const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");

/// Why a request went to the origin as it came, unseen by the policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    Method,
    /// A HEAD of an object that is unknown or stale.
    Head,
    Authorization,
    /// If-Match or If-Unmodified-Since fails here, and only the origin may say so.
    Precondition,
    /// The origin's status is not 200 or 206.
    Status,
    /// By Cache-Control, Set-Cookie or Vary, or for being made for a cookie.
    Uncacheable,
    UnknownSize,
    /// Nothing would show if the object changed between two chunks.
    NoValidator,
    /// It is for a part of what can be stored only from a response with all of it.
    Part {
        has_size: bool,
    },
    /// The object changed just as it was being answered.
    Changed,
}

/// What became of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Hit,
    /// No bytes were needed of the origin, but it was asked for the current version.
    Validated {
        was_stale: bool,
    },
    /// The same, where the stored version was fresh and the request would not have it.
    Demanded,
    /// It is stale, and the request or `stale-while-revalidate` allows that.
    Stale {
        must_refresh: bool,
    },
    /// It is stale, and the origin has failed.
    StaleIfError,
    /// A response of another status than 200 was kept.
    StatusStored,
    Filled,
    /// It is sent as it arrives, and is offered to the policy once its size and bytes are known.
    Streamed {
        is_collapsed: bool,
    },
    /// Its first window is held, and some of the rest is not.
    Partial,
    /// Bytes came from the origin and were not stored.
    Relayed,
    Redirected,
    Passed(Pass),
    /// The node answered with an error of its own.
    Failed,
    /// It was an OPTIONS for the node itself.
    Own,
}

impl Outcome {
    pub fn member(self) -> &'static str {
        match self {
            Self::Hit => "Fillgate; hit",
            Self::Validated { was_stale: true } => "Fillgate; fwd=stale; detail=validated",
            Self::Validated { was_stale: false } => "Fillgate; fwd=miss; detail=validated",
            Self::Demanded => "Fillgate; fwd=request; detail=validated",
            Self::Stale { .. } => "Fillgate; hit; detail=stale",
            Self::StaleIfError => "Fillgate; fwd=stale; detail=stale-if-error",
            Self::StatusStored => "Fillgate; fwd=miss; stored; detail=status",
            Self::Filled => "Fillgate; fwd=miss; stored; detail=fill",
            Self::Streamed { is_collapsed: false } => "Fillgate; fwd=miss; detail=streamed",
            Self::Streamed { is_collapsed: true } => {
                "Fillgate; fwd=miss; collapsed; detail=streamed"
            }
            Self::Partial => "Fillgate; fwd=partial; detail=partial",
            Self::Relayed => "Fillgate; fwd=miss; detail=relay",
            Self::Redirected => "Fillgate; detail=redirect",
            Self::Own => "Fillgate; detail=options",
            Self::Failed => "Fillgate; detail=error",
            Self::Passed(Pass::Method) => "Fillgate; fwd=method",
            Self::Passed(Pass::Head) => "Fillgate; fwd=miss; detail=head",
            Self::Passed(Pass::Authorization) => "Fillgate; fwd=bypass; detail=authorization",
            Self::Passed(Pass::Precondition) => "Fillgate; fwd=request; detail=precondition",
            Self::Passed(Pass::Status) => "Fillgate; fwd=miss; detail=status",
            Self::Passed(Pass::Uncacheable) => "Fillgate; fwd=miss; detail=uncacheable",
            Self::Passed(Pass::UnknownSize | Pass::Part { has_size: false }) => {
                "Fillgate; fwd=miss; detail=unknown-size"
            }
            Self::Passed(Pass::NoValidator | Pass::Part { has_size: true }) => {
                "Fillgate; fwd=miss; detail=no-validator"
            }
            Self::Passed(Pass::Changed) => "Fillgate; fwd=miss; detail=changed",
        }
    }

    /// One word for logs and metrics.
    pub fn verdict(self) -> &'static str {
        match self {
            Self::Hit | Self::Partial | Self::Streamed { is_collapsed: true } => "serve",
            Self::Validated { .. } | Self::Demanded => "validated",
            Self::Stale { .. } | Self::StaleIfError => "stale",
            Self::Filled | Self::Streamed { is_collapsed: false } => "fill",
            Self::Relayed => "relay",
            Self::Redirected => "redirect",
            Self::Passed(_) | Self::StatusStored => "pass",
            Self::Failed | Self::Own => "own",
        }
    }

    /// Adds this cache's member after those of any caches upstream.
    #[inline]
    pub fn add_member(self, headers: &mut HeaderMap) {
        headers.append(CACHE_STATUS, HeaderValue::from_static(self.member()));
    }

    /// The same, and the response carries the outcome on to its record.
    pub fn mark(self, mut response: Response) -> Response {
        self.add_member(response.headers_mut());
        response.extensions_mut().insert(self);
        response
    }
}
