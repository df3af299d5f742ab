//! How a server is reached: its address, credentials, proxy and certificates.

use std::net::IpAddr;
use std::path::Path;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use ureq::Agent;
use ureq::config::ConfigBuilder;
use ureq::http::header::AUTHORIZATION;
use ureq::http::{HeaderMap, HeaderName, HeaderValue, Uri};
use ureq::typestate::AgentScope;

use crate::cli::args::Input;
use crate::common::error::{InputError, Result, bail, ensure};
use crate::common::input;

pub(super) struct Access {
    pub agent: Agent,
    /// With no credentials, so that it may be shown, and no slash at its end.
    pub address: String,
    pub headers: HeaderMap,
}

impl Access {
    /// No error repeats what was typed, which may hold a secret.
    pub fn to(server: &str, input: &Input) -> Result<Self> {
        let (scheme, rest) = server.split_once("://").unwrap_or(("http", server));
        ensure!(
            cfg!(feature = "https") || !scheme.eq_ignore_ascii_case("https"),
            "https needs stagewise built with `--features https`"
        );
        let authority = rest.split('/').next().unwrap_or_default();
        let credentials = authority.rsplit_once('@').map(|(credentials, _)| credentials);
        let place = &rest[credentials.map_or(0, |credentials| credentials.len() + 1)..];
        let address = format!("{scheme}://{}", place.trim_end_matches('/'));
        let Ok(uri) = address.parse::<Uri>() else {
            bail!("--prometheus is not a valid address; in a password, write / as %2F");
        };
        let mut config = Agent::config_builder()
            .http_status_as_error(false)
            .timeout_global(Some(Duration::from_secs_f64(input.timeout)));
        if uri.host().is_some_and(is_this_machine) {
            config = config.proxy(None);
        }
        if let Some(path) = &input.ca_file {
            config = trusting(config, path)?;
        }
        Ok(Self { agent: config.build().into(), address, headers: headers(credentials, input)? })
    }
}

fn is_this_machine(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
}

fn headers(credentials: Option<&str>, input: &Input) -> Result<HeaderMap> {
    let basic = credentials.map(|credentials| {
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let pair = Vec::from_iter(percent_decode_str(&format!("{user}:{password}")));
        format!("Authorization: Basic {}", BASE64_STANDARD.encode(pair))
    });
    let bearer = |path: &Path| {
        input::open(path, |bytes| {
            let text = input::decode(bytes)?.whole()?;
            let is_one_word = text.trim().bytes().all(|byte| byte.is_ascii_graphic());
            ensure!(is_one_word, "it must hold the token alone, on one line");
            Ok(format!("Authorization: Bearer {}", text.trim()))
        })
    };
    let bearer = input.token_file.as_deref().map(bearer).transpose()?;
    let mut headers = HeaderMap::new();
    for line in input.header.iter().chain(&basic).chain(&bearer) {
        let parsed = line.split_once(':').and_then(|(name, value)| {
            HeaderName::try_from(name.trim()).ok().zip(HeaderValue::try_from(value.trim()).ok())
        });
        let (name, value) = parsed.ok_or_else(|| {
            InputError::new("--header needs a name, a colon and a value, on one line")
        })?;
        headers.append(name, value);
    }
    ensure!(
        headers.get_all(AUTHORIZATION).iter().count() <= 1,
        "give only one of a password in the address, --token-file and an Authorization header"
    );
    Ok(headers)
}

#[cfg(feature = "https")]
fn trusting(config: ConfigBuilder<AgentScope>, path: &Path) -> Result<ConfigBuilder<AgentScope>> {
    use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
    let roots = input::open(path, |bytes| {
        let mut roots = Vec::new();
        for item in parse_pem(input::decode(bytes)?.whole()?.as_bytes()) {
            match item {
                Ok(PemItem::Certificate(certificate)) => roots.push(certificate),
                Ok(_) => {}
                Err(error) => bail!("not valid PEM: {error}"),
            }
        }
        ensure!(!roots.is_empty(), "it holds no certificate in PEM");
        Ok(RootCerts::new_with_certs(&roots))
    })?;
    Ok(config.tls_config(TlsConfig::builder().root_certs(roots).build()))
}

#[cfg(not(feature = "https"))]
fn trusting(_: ConfigBuilder<AgentScope>, _: &Path) -> Result<ConfigBuilder<AgentScope>> {
    bail!("--ca-file needs stagewise built with `--features https`")
}
