//! Serves the bundled test sites on loopback. Each folder of `ui/sites` is the origin `NAME.localhost`.

use std::net::{Ipv4Addr, TcpListener};

use anyhow::{Context, Result};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};
use larder_manager::Service;

use crate::instance::launch;

static SITES: Dir = include_dir!("$OUT_DIR/ui/sites");

const PREFERENCE: &str = "test-sites-port";

/// These ports are below the range that Linux uses for outgoing connections, so the chosen port is likely to be free at
/// the next start.
const PORTS: std::ops::Range<u16> = 20_000..32_000;

/// Starts the server and returns its port. The port is part of the sites' origins, so a profile keeps the first port
/// that it gets: on any other, the sites would seem to have lost their data.
pub async fn start(service: &Service) -> Result<u16> {
    let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    let saved = service.preference::<u16>(PREFERENCE).await?;
    let listener = match saved {
        Some(port) => bind(port).with_context(|| format!("Their port, {port}, cannot be opened"))?,
        None => {
            let spread = std::process::id() as usize % PORTS.len();
            PORTS.skip(spread).chain(PORTS).find_map(|port| bind(port).ok()).context("No port is free")?
        }
    };
    let port = listener.local_addr()?.port();
    if saved.is_none() {
        service.set_preference(PREFERENCE, &port).await?;
    }
    launch::serve_pages(listener, axum::Router::new().fallback(serve)).map(|()| port)
}

async fn serve(headers: HeaderMap, uri: Uri) -> Response {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    let name = if uri.path() == "/" { "index.html" } else { uri.path().trim_start_matches('/') };
    let site = host.split_once(".localhost:").map(|(site, _)| site);
    // The files directly in `ui/sites` are served for every site.
    match site.and_then(|site| SITES.get_file(format!("{site}/{name}")).or_else(|| SITES.get_file(name))) {
        Some(file) => {
            let kind = mime_guess::from_path(name).first_or_octet_stream();
            let kind = format!("{kind}{}", if kind.type_() == "text" { "; charset=utf-8" } else { "" });
            ([(header::CONTENT_TYPE, &*kind), (header::CACHE_CONTROL, "no-store")], file.contents())
                .into_response()
        }
        None => (StatusCode::NOT_FOUND, "There is no such test page.").into_response(),
    }
}
