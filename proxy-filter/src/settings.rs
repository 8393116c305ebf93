//! The plugin's configuration: a JSON object, or words of the form `key=value`.

use std::time::Duration;

use serde_json::{Map, Value};

const KEYS: &str = "cluster, token, deadline_ms and role";

/// Which of the module's jobs a plugin does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// No `role`: an HTTP filter that marks the requests which are routed to the node, and decides.
    Filter,
    /// `decider`: the same, where the route marks them, which spares each three calls to Envoy. It marks
    /// them only if it has a deadline to pass on.
    Decider,
    /// `service`: a bootstrap singleton, which only decides.
    Service,
    /// `worker`: the HTTP filter beside a singleton. It marks every request, and decides only if
    /// nothing else does.
    Worker,
}

/// A plugin's configuration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    /// `role`.
    pub role: Role,
    /// `cluster`: Envoy's name for the node.
    pub cluster: String,
    /// `token`: what the node knows its filter by.
    pub token: String,
    /// `deadline_ms`: how long a request waits for its verdict.
    pub deadline: Option<Duration>,
}

/// Why a configuration is refused. It names the setting at fault, and never shows a token.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each variant's message says what it is")]
pub enum SettingsError {
    #[error("it is not JSON: {0}")]
    Json(serde_json::Error),
    #[error("it is not a JSON object, and word {0} is not key=value")]
    Word(usize),
    #[error("`{:.24}` must be a string or a number", .0.escape_debug().to_string())]
    Type(String),
    #[error("`{:.24}` is none of {KEYS}", .0.escape_debug().to_string())]
    UnknownKey(String),
    #[error("{0} is missing")]
    Missing(&'static str),
    #[error("role must be decider, service or worker, or be left out")]
    Role,
    #[error("token must be the text of DIR/link-token")]
    Token,
    #[error("{0} must be a positive whole number")]
    Deadline(String),
}

impl Settings {
    /// Reads either form.
    pub fn parse(text: &str) -> Result<Self, SettingsError> {
        let text = text.trim_start_matches('\u{feff}').trim();
        let pairs = if text.starts_with('{') { members(text) } else { words(text) }?;
        let (mut role, mut cluster, mut token, mut deadline) = (Role::Filter, None, None, None);
        for (key, value) in pairs {
            match (key.as_str(), value.trim()) {
                (_, "") => {}
                ("role", "decider") => role = Role::Decider,
                ("role", "service") => role = Role::Service,
                ("role", "worker") => role = Role::Worker,
                ("role", _) => return Err(SettingsError::Role),
                ("cluster", name) => cluster = Some(name.to_owned()),
                ("token", secret) if secret.bytes().all(|byte| byte.is_ascii_graphic()) => {
                    token = Some(secret.to_owned());
                }
                ("token", _) => return Err(SettingsError::Token),
                ("deadline_ms" | "deadline-ms", number) => {
                    match number.trim_end_matches(".0").parse::<u32>() {
                        Ok(number @ 1..) => deadline = Some(Duration::from_millis(number.into())),
                        _ => return Err(SettingsError::Deadline(key)),
                    }
                }
                _ => return Err(SettingsError::UnknownKey(key)),
            }
        }
        let cluster = cluster.ok_or(SettingsError::Missing("cluster"))?;
        Ok(Self { role, cluster, token: token.ok_or(SettingsError::Missing("token"))?, deadline })
    }
}

fn members(text: &str) -> Result<Vec<(String, String)>, SettingsError> {
    let object: Map<String, Value> = serde_json::from_str(text).map_err(SettingsError::Json)?;
    let pair = |(key, value): (String, Value)| match value {
        Value::String(text) => Ok((key, text)),
        Value::Number(number) => Ok((key, number.to_string())),
        _ => Err(SettingsError::Type(key)),
    };
    object.into_iter().map(pair).collect()
}

fn words(text: &str) -> Result<Vec<(String, String)>, SettingsError> {
    let pair = |(word, place): (&str, usize)| match word.split_once('=') {
        Some((key, value)) => Ok((key.to_owned(), value.to_owned())),
        None => Err(SettingsError::Word(place)),
    };
    text.split_whitespace().zip(1..).map(pair).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_and_words_say_the_same() {
        let words = Settings::parse("cluster=outbound|1||n\ntoken=a= deadline-ms=70").unwrap();
        assert_eq!((words.role, words.deadline), (Role::Filter, Some(Duration::from_millis(70))));
        for number in ["70", "70.0", "\"70\""] {
            let json = format!(
                r#" {{"cluster": "outbound|1||n", "token": "a=\n", "deadline_ms": {number}}}"#
            );
            assert_eq!(Settings::parse(&json).unwrap(), words);
        }
    }

    #[test]
    fn a_wrong_setting_is_named_and_a_token_is_not_shown() {
        for (text, named) in [
            ("", "cluster is missing"),
            ("role=worker cluster=n token=", "token is missing"),
            ("role=worker cluster=n secret", "word 3"),
            ("cluster=n token=secret deadline-ms=0", "deadline-ms must be a positive"),
            (r#"{"cluster": "n", "token": "secret""#, "line 1 column"),
            (r#"{"cluster": "n", "tokn": "secret"}"#, "`tokn` is none of"),
            (r#"{"cluster": ["n"], "token": "secret"}"#, "`cluster` must be a string"),
            (r#"{"cluster": "n", "token": "secret\r\nx: y"}"#, "token must be"),
        ] {
            let error = Settings::parse(text).unwrap_err().to_string();
            assert!(error.contains(named) && !error.contains("secret"), "{text}: {error}");
        }
    }
}
