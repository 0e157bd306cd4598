//! Stands between the engine and libsoup for each request. Only responses from the network pass here: none from the HTTP
//! cache, and none that a service worker made up. All of this runs on the main thread.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, c_int, c_ulong, c_void};
use std::rc::Rc;
use std::time::Duration;

use larder_bridge::imports::{ReadyCallback, SEND};
use larder_bridge::network::{ClearSiteData, Cleared, Report};

use super::ffi::{self, Object, Ref};
use super::link;

/// How long a response other than a navigation's waits for its clearing. A synchronous request blocks its page, which
/// the clearing may need.
const PATIENCE: Duration = Duration::from_secs(5);

struct Request {
    message: Ref,
    priority: c_int,
    callback: ReadyCallback,
    data: *mut c_void,
    relay: Option<Relay>,
}

/// Passes the engine's cancellation on to a cancellable of ours, which is the one that libsoup has.
struct Relay {
    outer: Ref,
    inner: Ref,
    handler: Cell<c_ulong>,
}

/// Data is being deleted for a response from `origin`.
struct Clearing {
    number: u64,
    origin: String,
    waiting: Vec<Rc<Response>>,
}

/// The engine is given the response when the last clearing that it waits for lets go of it, or else by [`deliver`].
///
/// [`deliver`]: Response::deliver
struct Response(Cell<Option<Box<dyn FnOnce()>>>);

thread_local! {
    static CLEARINGS: RefCell<Vec<Clearing>> = const { RefCell::new(Vec::new()) };
    static LAST_NUMBER: Cell<u64> = const { Cell::new(0) };
}

pub fn install() -> Result<(), String> {
    SEND.redirect(send)
}

pub fn cleared(Cleared(number): Cleared) {
    // The responses are delivered after the borrow has ended, since the engine may make a request at once.
    drop(CLEARINGS.with_borrow_mut(|all| Vec::from_iter(all.extract_if(.., |it| it.number == number))));
}

/// These versions finish a request twice, and corrupt their memory, if it is cancelled after its headers have been read
/// and before its callback has run (`run_until_read_done`).
fn finishes_twice() -> bool {
    ffi::soup_check_version(3, 3, 0) != 0 && ffi::soup_check_version(3, 6, 6) == 0
}

unsafe extern "C" fn send(
    session: Object,
    message: Object,
    priority: c_int,
    cancellable: Object,
    callback: ReadyCallback,
    data: *mut c_void,
) {
    // SAFETY: the arguments are those of `soup_session_send_async`. libsoup calls `sent` once and never from within this
    // call. That disconnects the handler and frees the request.
    unsafe {
        let needs_relay =
            finishes_twice() && !cancellable.is_null() && ffi::g_cancellable_is_cancelled(cancellable) == 0;
        let relay = needs_relay.then(|| Relay {
            outer: Ref::new(cancellable),
            inner: Ref::new_cancellable(),
            handler: Cell::new(0),
        });
        let request =
            Box::into_raw(Box::new(Request { message: Ref::new(message), priority, callback, data, relay }));
        let given = (*request).relay.as_ref().map_or(cancellable, |relay| {
            let (signal, none) = (c"cancelled".as_ptr(), std::ptr::null());
            relay.handler.set(ffi::g_signal_connect_data(
                cancellable,
                signal,
                cancelled as _,
                request.cast(),
                none,
                0,
            ));
            relay.inner.get()
        });
        SEND.real()(session, message, priority, given, sent, request.cast());
    }
}

unsafe extern "C" fn cancelled(_: Object, request: *mut c_void) {
    // SAFETY: the request outlives its handler, and holds its message.
    let (request, has_headers) = unsafe {
        let request = &*request.cast::<Request>();
        (request, ffi::soup_message_get_status(request.message.get()) != 0)
    };
    let Some(inner) = request.relay.as_ref().map(|relay| relay.inner.clone()) else { return };
    // SAFETY: the closure holds the cancellable.
    let cancel = move || unsafe { ffi::g_cancellable_cancel(inner.get()) };
    match has_headers {
        // If libsoup's own completion is waiting, it has the request's priority, and so runs first.
        true => ffi::later(request.priority + 1, Duration::ZERO, cancel),
        false => cancel(),
    }
}

unsafe extern "C" fn sent(session: Object, result: Object, request: *mut c_void) {
    // SAFETY: this is the box from `send`. The session and the result are alive during the callback.
    let (request, session, result) = unsafe {
        let request = Box::from_raw(request.cast::<Request>());
        if let Some(Relay { outer, handler, .. }) = &request.relay {
            ffi::g_signal_handler_disconnect(outer.get(), handler.get());
        }
        (request, Ref::new(session), Ref::new(result))
    };
    let Request { message, callback, data, .. } = *request;
    // SAFETY: the engine's callback is called once, with what libsoup gave.
    let deliver = move || unsafe { callback(session.get(), result.get(), data) };
    wait_for_clearings(&Message(message), Rc::new(Response(Cell::new(Some(Box::new(deliver))))));
}

/// A response waits for the clearing that it asks for. A navigation also waits for any other of its origin, which could
/// otherwise take what the new page stores.
fn wait_for_clearings(message: &Message, response: Rc<Response>) {
    let header = message
        .header(ffi::soup_message_get_response_headers, c"Clear-Site-Data")
        .filter(|_| message.has_credentials());
    if header.is_none() && CLEARINGS.with_borrow(Vec::is_empty) {
        return;
    }
    let url = message.address(ffi::soup_message_get_uri);
    let origin = url.split_inclusive('/').take(3).collect::<String>();
    let mode = message.header(ffi::soup_message_get_request_headers, c"Sec-Fetch-Mode");
    let is_navigation = mode.is_some_and(|mode| mode == "navigate");
    let own = header.and_then(|header| {
        LAST_NUMBER.set(LAST_NUMBER.get() + 1);
        let (number, top_level_url) = (LAST_NUMBER.get(), message.address(ffi::soup_message_get_first_party));
        link::send(&Report::ClearSiteData(number, ClearSiteData { url, top_level_url, header }))
            .then_some(number)
    });
    CLEARINGS.with_borrow_mut(|all| {
        all.extend(own.map(|number| Clearing { number, origin: origin.clone(), waiting: Vec::new() }));
        let is_awaited = |it: &&mut Clearing| Some(it.number) == own || is_navigation && it.origin == origin;
        all.iter_mut().filter(is_awaited).for_each(|it| it.waiting.push(response.clone()));
    });
    if own.is_some() && !is_navigation {
        let response = Rc::downgrade(&response);
        ffi::later(ffi::G_PRIORITY_DEFAULT, PATIENCE, move || {
            response.upgrade().iter().for_each(|it| it.deliver())
        });
    }
}

impl Response {
    fn deliver(&self) {
        self.0.take().into_iter().for_each(|deliver| deliver());
    }
}

impl Drop for Response {
    fn drop(&mut self) {
        self.deliver();
    }
}

/// A `SoupMessage`. `header` and `address` take the libsoup getter that selects which headers or which URI to read.
struct Message(Ref);

type Getter = unsafe extern "C" fn(Object) -> Object;

impl Message {
    /// Whether the request may carry cookies. The standard ignores `Clear-Site-Data` on a response to any other
    /// request, such as a CORS preflight.
    fn has_credentials(&self) -> bool {
        // SAFETY: the message is alive.
        unsafe { ffi::soup_message_is_feature_disabled(self.0.get(), ffi::soup_cookie_jar_get_type()) == 0 }
    }

    fn header(&self, headers: Getter, name: &CStr) -> Option<String> {
        // SAFETY: the message owns its headers, and they own the value.
        unsafe { ffi::text(ffi::soup_message_headers_get_list(headers(self.0.get()), name.as_ptr())) }
    }

    fn address(&self, uri: Getter) -> String {
        // SAFETY: the message owns the URI, if it has one. The text is ours.
        let text = unsafe {
            Some(uri(self.0.get()))
                .filter(|uri| !uri.is_null())
                .and_then(|uri| ffi::take_text(ffi::g_uri_to_string(uri)))
        };
        text.unwrap_or_default()
    }
}
