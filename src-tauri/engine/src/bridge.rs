//! The routes from a frame to the hub. `ui/page/bridge` is their other end.
//!
//! | route | for | why this one |
//! |---|---|---|
//! | request to our scheme | greeting; calls that must block | the engine adds the frame's `Origin` |
//! | script message | writes and questions | works while the page unloads |
//! | script message with a reply | listening for notices; queries | the only way to reach one frame |
//! | `prompt()` | blocking calls while a page is parsed, or where `sync-xhr` is denied | the fastest for a snapshot |

use std::rc::Rc;

use gtk::{gio, glib};
use javascriptcore::ValueExt;
use webkit2gtk::{
    ScriptDialog, SecurityManagerExt, URISchemeRequest, URISchemeRequestExt, URISchemeResponse,
    URISchemeResponseExt, UserContentInjectedFrames, UserContentManager, UserContentManagerExt, UserScript,
    UserScriptInjectionTime, WebContext, WebContextExt,
};

use crate::pages::{FromTab, Token};
use crate::{Error, Result, Service, ffi, tab};

const SCHEME: &str = "larder-bridge";
const WORLD: &str = "larder";

/// The largest batch that the page API sends, with every character escaped, is under 60 MB.
const MESSAGE_LIMIT: usize = 64 << 20;

/// The bundles that the engine runs. The first two run in every frame, before the page's own scripts.
#[derive(Clone, Copy)]
pub struct Scripts {
    /// Runs in an isolated world, which the page cannot reach.
    pub bridge: &'static str,
    /// Runs in the page's world.
    pub page: &'static str,
    /// Runs in a hidden page, and deletes its origin's data.
    pub errand: &'static str,
}

pub struct Bridge {
    service: Service,
    /// The start of every blocking call. It holds a secret that only the isolated world is told.
    address: String,
    scripts: [UserScript; 2],
}

impl Bridge {
    pub fn new(context: &WebContext, service: Service, scripts: &Scripts) -> Result<Rc<Self>> {
        let address = format!("{SCHEME}://bridge/{}/", secret()?);
        let handshake = secret()?;
        let (frames, time) = (UserContentInjectedFrames::AllFrames, UserScriptInjectionTime::Start);
        let bridge = with_constants(scripts.bridge, &[("HANDSHAKE", &handshake), ("ADDRESS", &address)]);
        let page = with_constants(scripts.page, &[("HANDSHAKE", &handshake)]);
        let scripts = [
            UserScript::for_world(&bridge, frames, time, WORLD, &[], &[]),
            UserScript::new(&page, frames, time, &[], &[]),
        ];
        let bridge = Rc::new(Self { service, address, scripts });

        let serving = bridge.clone();
        context.register_uri_scheme(SCHEME, move |request| serving.serve(request));
        if let Some(security) = context.security_manager() {
            security.register_uri_scheme_as_secure(SCHEME);
            security.register_uri_scheme_as_cors_enabled(SCHEME);
        }
        Ok(bridge)
    }

    pub fn attach(&self, manager: &UserContentManager) {
        for script in &self.scripts {
            manager.add_script(script);
        }

        let service = self.service.clone();
        manager.register_script_message_handler_in_world("post", WORLD);
        manager.connect_script_message_received(Some("post"), move |_, result| {
            let Some(text) = result.js_value().map(|value| value.to_str()) else { return };
            if text.len() > MESSAGE_LIMIT {
                return tracing::warn!("a frame sent a message of {} bytes", text.len());
            }
            if let Some((token, message)) = Token::split(&text) {
                service.send(FromTab::Says { token, message: message.into(), caller: None });
            }
        });

        let service = self.service.clone();
        manager.register_script_message_handler_with_reply("listen", Some(WORLD));
        ffi::connect_message_with_reply(manager, move |text, reply| {
            let (listener, notices) = async_channel::bounded(1);
            match Token::split(text) {
                Some((token, "")) => service.send(FromTab::Listens(token, listener)),
                Some((token, message)) => {
                    service.send(FromTab::Says { token, message: message.into(), caller: Some(listener) })
                }
                None => {}
            }
            // An empty reply tells the frame to stop listening.
            glib::spawn_future_local(async move { reply.resolve(&notices.recv().await.unwrap_or_default()) });
        });
    }

    fn serve(&self, request: &URISchemeRequest) {
        let tab = request.web_view().and_then(|view| tab::id_of(&view));
        let (Some(tab), Some((token, message))) = (tab, request.uri().and_then(|uri| self.parse(&uri)))
        else {
            return request
                .finish_error(&mut glib::Error::new(gio::IOErrorEnum::NotFound, "no such address"));
        };
        let origin = request.http_headers().and_then(|headers| headers.one("Origin")).unwrap_or_default();
        let (request, greeting) = (request.clone(), FromTab::Greets { tab, token, origin: origin.into() });
        if message.is_empty() {
            self.service.send(greeting);
            return respond(&request, String::new());
        }
        self.call_in_order(Some(greeting), token, message, move |notices| respond(&request, notices));
    }

    /// Answers `dialog` if it is a call from the bridge, and says whether it was.
    pub fn answer_prompt(&self, dialog: &ScriptDialog) -> bool {
        let Some((token, message)) = dialog.message().and_then(|text| self.parse(&text)) else {
            return false;
        };
        let dialog = dialog.clone();
        let finish = move |notices: String| {
            dialog.prompt_set_text(&notices);
            dialog.close();
        };
        self.call_in_order(None, token, message, finish);
        true
    }

    /// WebKit lets a blocking call overtake the messages that were sent before it. They are already queued
    /// on the main loop, at high idle priority, so one turn at a lower priority restores the order.
    fn call_in_order(
        &self,
        greeting: Option<FromTab>,
        token: Token,
        message: String,
        finish: impl FnOnce(String) + 'static,
    ) {
        let service = self.service.clone();
        let after_webkit = glib::Priority::from(glib::ffi::G_PRIORITY_HIGH_IDLE + 5);
        glib::MainContext::default().spawn_local_with_priority(after_webkit, async move {
            let (caller, answer) = async_channel::bounded(1);
            greeting.into_iter().for_each(|greeting| service.send(greeting));
            service.send(FromTab::Says { token, message, caller: Some(caller) });
            finish(answer.recv().await.unwrap_or_default());
        });
    }

    fn parse(&self, call: &str) -> Option<(Token, String)> {
        let (token, message) = Token::split(call.strip_prefix(&self.address)?)?;
        Some((token, glib::Uri::unescape_string(message, None)?.into()))
    }
}

fn respond(request: &URISchemeRequest, body: String) {
    let length = body.len() as i64;
    let response =
        URISchemeResponse::new(&gio::MemoryInputStream::from_bytes(&glib::Bytes::from_owned(body)), length);
    let headers = soup::MessageHeaders::new(soup::MessageHeadersType::Response);
    headers.append("Access-Control-Allow-Origin", "*");
    headers.append("Content-Type", "text/plain; charset=utf-8");
    response.set_content_type("text/plain; charset=utf-8");
    response.set_http_headers(headers);
    request.finish_with_response(&response);
}

fn secret() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(Error::Random)?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

fn with_constants(script: &str, constants: &[(&str, &str)]) -> String {
    let constants: String =
        constants.iter().map(|(name, value)| format!("const {name} = {value:?};")).collect();
    format!("(() => {{ 'use strict'; {constants} {script} }})();")
}
