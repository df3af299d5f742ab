//! Reaching a Prometheus server: credentials, headers, proxies and certificates.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;

use super::{Desk, Ran};

/// The header lines that a server on a loopback port gets for `args`, in which `HOST` is its address.
fn headers_sent(args: &[&str]) -> Vec<String> {
    let [server, proxy] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let address = server.local_addr().unwrap().to_string();
    let request = std::thread::spawn(move || {
        let lines = BufReader::new(server.accept().unwrap().0).lines().map(Result::unwrap);
        Vec::from_iter(lines.take_while(|line| !line.is_empty()))
    });
    let desk = Desk::new().with("token", "\u{feff}abc.123\r\n");
    let mut command = desk.command();
    command.env("ALL_PROXY", format!("http://{}", proxy.local_addr().unwrap()));
    command.env_remove("NO_PROXY").env_remove("no_proxy");
    let args = args.iter().map(|arg| arg.replace("HOST", &address));
    let ran = Ran::of(command.args(["report", "--prometheus"]).args(args)).expect(2);
    assert!(!ran.stderr.contains("word") && !ran.stderr.contains("abc"), "{}", ran.stderr);
    proxy.set_nonblocking(true).unwrap();
    assert!(proxy.accept().is_err(), "the proxy was asked for this machine");
    request.join().unwrap()
}

#[test]
fn credentials_and_headers_reach_the_server_and_no_message() {
    let sent = headers_sent(&["http://me:p%40ss%2Fword@HOST/"]);
    assert!(sent.contains(&"authorization: Basic bWU6cEBzcy93b3Jk".into()), "{sent:?}");
    let sent = headers_sent(&["HOST", "--token-file", "token", "--header", "X-Scope-OrgID: a|b"]);
    for line in ["authorization: Bearer abc.123", "x-scope-orgid: a|b"] {
        assert!(sent.contains(&line.into()), "{sent:?}");
    }
}

#[test]
fn bad_credentials_are_refused_before_anything_is_sent() {
    let desk = Desk::new().with("token", "abc").with("lines", "a\nb");
    let unanswered = TcpListener::bind("127.0.0.1:0").unwrap();
    let host = unanswered.local_addr().unwrap();
    for (args, cause) in [
        (format!("{host} --header tenant"), "a name, a colon and a value"),
        (format!("{host} --token-file lines"), "lines: it must hold the token alone"),
        (format!("{host} --token-file missing"), "missing: cannot read it"),
        (format!("me:word@{host} --token-file token"), "only one of"),
    ] {
        desk.run(&format!("report --prometheus {args}")).refused(cause);
    }
}

#[cfg(feature = "https")]
#[test]
#[ignore = "needs prometheus and openssl"]
fn a_real_server_with_a_password_and_a_private_authority() {
    use std::process::{Command, Stdio};
    use std::time::Duration;

    /// bcrypt of `p@ss/word`.
    const HASH: &str = "$2b$04$zK8IvlON/3T.VSjo71aOH.gnfgY1s4X5jkuu3x31Iw2P4lYFG9E8K";
    let web = serde_json::json!({
        "tls_server_config": { "cert_file": "server.pem", "key_file": "server.key" },
        "basic_auth_users": { "me": HASH },
    });
    let desk = Desk::new().with("prometheus.yml", "{}").with("web.yml", web);
    for args in [
        "-subj /CN=authority -keyout ca.key -out ca.pem",
        "-subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
         -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1",
    ] {
        let mut openssl = Command::new("openssl");
        openssl.args(["req", "-x509", "-noenc", "-newkey", "rsa:2048"]).args(args.split(' '));
        Ran::of(openssl.current_dir(desk.0.path())).expect(0);
    }
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut server = Command::new("prometheus");
    server.args(["--config.file=prometheus.yml", "--web.config.file=web.yml"]);
    server.args(["--storage.tsdb.path=data", &format!("--web.listen-address={address}")]);
    let server = server.current_dir(desk.0.path()).stderr(Stdio::null()).spawn().unwrap();
    let _server = super::prometheus::Stopped(server);

    let ask = |password: &str, more: &str| {
        desk.run(&format!("report --prometheus https://me:{password}@{address}{more}"))
    };
    let is_up = |_| {
        std::thread::sleep(Duration::from_millis(200));
        ask("p%40ss%2Fword", " --ca-file ca.pem").stderr.contains("no stagewise metrics")
    };
    assert!((0..300).any(is_up), "the server never answered the query");
    ask("wrong", " --ca-file ca.pem").refused("401");
    ask("p%40ss%2Fword", "").refused("certificate");
    ask("p%40ss%2Fword", " --ca-file web.yml").refused("no certificate");
}
