//! What a tab does when its view reports something.

use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use gtk::gio::TlsCertificateFlags as Tls;
use gtk::{gdk, glib, prelude::*};
use larder_manager::FromTab;
use webkit2gtk::{
    FindControllerExt, LoadEvent, NavigationPolicyDecision, NavigationPolicyDecisionExt, NavigationType,
    NetworkError, PluginError, PolicyDecision, PolicyDecisionExt, PolicyError, ScriptDialog,
    ScriptDialogType, URIRequestExt, WebViewExt,
};

use super::{Failure, Inquiry, Tab, TabEvent};
use crate::{automation, certificates, extension, ffi, responses};

/// The least time between two reports of a click or a key. Policies count only the days on which the user interacts
/// with a site.
const TOUCH_INTERVAL: Duration = Duration::from_secs(60);

/// A weak reference for signal handlers, which must not keep the tab alive.
struct Handle(Weak<Tab>);

impl Handle {
    fn with<T: Default>(&self, action: impl FnOnce(&Tab) -> T) -> T {
        self.0.upgrade().map(|tab| action(&tab)).unwrap_or_default()
    }

    /// Asks each new web process whether it has the extension, and ends a process that does not. A process that is
    /// about to load a page answers before the page's response arrives.
    fn check_bridge(&self) {
        let Some(tab) = self.0.upgrade() else { return };
        let page = tab.view.page_id();
        if tab.state.borrow_mut().checked_page.replace(page) != Some(page) {
            let (is_missing, tab) = (extension::is_missing_from(&tab.view), Self(self.0.clone()));
            glib::spawn_future_local(async move {
                if is_missing.await {
                    tab.with(|tab| tab.end_process(Failure::NoBridge));
                }
            });
        }
    }
}

impl Tab {
    pub(super) fn connect_signals(self: &Rc<Self>) {
        let (view, handle) = (&self.view, || Handle(Rc::downgrade(self)));
        let tab = handle();
        view.connect_notify_local(None, move |_, property| tab.with(|tab| tab.notified(property.name())));
        let tab = handle();
        view.connect_load_changed(move |_, event| {
            if event == LoadEvent::Committed {
                tab.with(Tab::committed);
                // COOP moves a page to a new process. That process is checked here, after the commit: a message in
                // the middle of the move would abort the engine.
                tab.check_bridge();
            }
        });
        let tab = handle();
        view.connect_load_failed(move |_, stage, url, error| {
            let interrupted = error.matches(NetworkError::Cancelled)
                || error.matches(PolicyError::FrameLoadInterruptedByPolicyChange)
                || error.matches(PluginError::WillHandleLoad);
            // If a load breaks off after its commit, the partial page is more useful than an error page.
            if !interrupted && stage != LoadEvent::Committed {
                tab.with(|tab| tab.fail(url, Failure::Load { cause: error.message().into() }));
            }
            true
        });
        let tab = handle();
        view.connect_load_failed_with_tls_errors(move |_, url, certificate, errors| {
            tab.with(|tab| tab.certificate_refused(url, certificate, errors));
            true
        });
        let tab = handle();
        view.connect_web_process_terminated(move |_, _| tab.with(Tab::crashed));

        // wry's handler destroys the view at once, before the page can unload.
        ffi::disconnect_foreign_handler(view, c"close");
        let tab = handle();
        view.connect_close(move |view| {
            if tab.with(Tab::closing) && view.is_controlled_by_automation() {
                automation::wait_until_dropped(&tab.0);
            }
        });
        if self.engine.is_automated {
            // Focus is the only sign that the driver has switched windows. The tab must then come to the front, since a
            // background tab is not drawn.
            let tab = handle();
            view.connect_grab_focus(move |_| tab.with(Tab::come_to_front));
        }
        let tab = handle();
        view.connect_create(move |_, action| {
            tab.with(|tab| (!tab.open_outside(action)).then(|| tab.open_window())?)
        });
        let tab = handle();
        view.connect_permission_request(move |_, request| tab.with(|tab| tab.request_permission(request)));
        let tab = handle();
        ffi::connect_permission_query(view, move |name, origin| {
            tab.with(|tab| tab.permission_named(name, origin))
        });
        let tab = handle();
        view.connect_show_notification(move |_, notification| {
            tab.with(|tab| tab.notify(notification));
            true
        });
        for (signal, is_fullscreen) in [("enter-fullscreen", true), ("leave-fullscreen", false)] {
            let tab = handle();
            view.connect_local(signal, false, move |_| {
                tab.with(|tab| tab.set_fullscreen(is_fullscreen));
                // Returning false lets the engine put the window into full screen, or take it out.
                Some(false.into())
            });
        }
        let tab = handle();
        view.connect_script_dialog(move |_, dialog| tab.with(|tab| tab.intercept_dialog(dialog)));
        let tab = handle();
        view.connect_decide_policy(move |_, decision, _| {
            tab.check_bridge();
            tab.with(|tab| tab.divert(decision).is_some())
        });
        let tab = handle();
        view.connect_page_id_notify(move |view| {
            tab.with(|tab| tab.engine.service.send(FromTab::Claimed(view.page_id(), Some(tab.id))))
        });
        let tab = handle();
        view.connect_event(move |_, event| {
            use gdk::EventType::{ButtonPress, KeyPress, TouchBegin};
            if matches!(event.event_type(), ButtonPress | KeyPress | TouchBegin) {
                tab.with(Tab::touched);
            }
            glib::Propagation::Proceed
        });
        self.watch_resources();
        responses::watch(view, &self.engine.service);
        if let Some(finder) = view.find_controller() {
            let tab = handle();
            finder.connect_counted_matches(move |_, count| tab.with(|tab| tab.found(Some(count))));
        }
    }

    fn notified(&self, property: &str) {
        match property {
            "uri" | "is-loading" if !self.view.is_loading() => self.note_url(),
            "favicon" => {
                let icon = self.read_icon();
                self.state.borrow_mut().icon = icon;
            }
            "is-loading" | "title" | "estimated-load-progress" => {}
            _ => return,
        }
        self.changed();
    }

    fn committed(&self) {
        self.note_url();
        let mut state = self.state.borrow_mut();
        if !std::mem::take(&mut state.standing_in) {
            state.failure = None;
        }
        (state.matches, state.touched_at, state.is_fullscreen) = (None, None, false);
        self.engine.service.send(FromTab::Navigated(self.id, state.url.clone()));
        self.changed();
    }

    fn fail(&self, url: &str, failure: Failure) {
        self.state.borrow_mut().standing_in = true;
        self.view.load_alternate_html("", url, None);
        let mut state = self.state.borrow_mut();
        (state.url, state.failure) = (url.into(), Some(failure));
        self.changed();
    }

    fn certificate_refused(&self, url: &str, certificate: &gio::TlsCertificate, errors: Tls) {
        if self.engine.certificates.reconsider(url, certificate) {
            let is_post = self.state.borrow().last_posted_to.as_deref() == Some(url);
            return match is_post {
                true => self.fail(url, Failure::Load { cause: certificates::ACCEPTED_TOO_LATE.into() }),
                false => self.view.load_uri(url),
            };
        }
        self.state.borrow_mut().refused_certificate = Some(certificate.clone());
        self.fail(url, Failure::Certificate { problems: certificates::describe(errors) });
    }

    fn come_to_front(&self) {
        if self.engine.stack.visible_child().as_ref() != Some(self.view.upcast_ref()) {
            self.engine.emit(TabEvent::ChosenByDriver(self.id));
            automation::wait_until_drawing(&self.view);
        }
    }

    /// Returns false if the engine is only answering [`Tab::has_unsaved_work`].
    fn closing(&self) -> bool {
        match &mut self.state.borrow_mut().inquiry {
            Some(inquiry @ Inquiry::Waiting) => *inquiry = Inquiry::Agreed,
            Some(_) => {}
            None => {
                self.engine.emit(TabEvent::Closing(self.id));
                return true;
            }
        }
        false
    }

    fn crashed(&self) {
        self.engine.service.send(FromTab::Navigated(self.id, String::new()));
        self.state.borrow_mut().checked_page = None;
        self.state.borrow_mut().failure.get_or_insert(Failure::Crash);
        self.changed();
    }

    fn touched(&self) {
        let touched_at = &mut self.state.borrow_mut().touched_at;
        if touched_at.is_none_or(|time| time.elapsed() > TOUCH_INTERVAL) {
            *touched_at = Some(Instant::now());
            self.engine.service.send(FromTab::Touched(self.id));
        }
    }

    fn open_window(&self) -> Option<gtk::Widget> {
        let tab =
            Tab::new(&self.engine, Some(self), None).inspect_err(|error| tracing::error!("{error}")).ok()?;
        let view = tab.view.clone().upcast();
        self.engine.emit(TabEvent::Opened { tab, opener: self.id });
        Some(view)
    }

    /// Intercepts a navigation to another application's address, and a link that is clicked with the middle button or
    /// with Ctrl, which opens in a background tab. Returns `Some` if the navigation was intercepted.
    fn divert(&self, decision: &PolicyDecision) -> Option<()> {
        let action = decision.downcast_ref::<NavigationPolicyDecision>()?.navigation_action()?;
        if let Some(request) =
            action.request().filter(|it| it.http_method().is_some_and(|method| method == "POST"))
        {
            self.state.borrow_mut().last_posted_to = request.uri().map(Into::into);
        }
        if self.open_outside(&action) {
            decision.ignore();
            return Some(());
        }
        let aside = action.mouse_button() == gdk::BUTTON_MIDDLE
            || action.modifiers() & gdk::ModifierType::CONTROL_MASK.bits() != 0;
        let clicked = action.navigation_type() == NavigationType::LinkClicked && action.is_user_gesture();
        let url = action.request()?.uri().filter(|url| aside && clicked && url.starts_with("http"))?;
        decision.ignore();
        self.engine.emit(TabEvent::Aside { url: url.into(), opener: self.id });
        Some(())
    }

    /// A page that is closing, or that nobody sees, shows no dialog.
    fn intercept_dialog(&self, dialog: &ScriptDialog) -> bool {
        let mut state = self.state.borrow_mut();
        let unseen = state.unloading || self.engine.is_observed();
        if dialog.dialog_type() != ScriptDialogType::BeforeUnloadConfirm {
            return unseen;
        }
        // The app asks the user about an inquiry's outcome itself.
        state.inquiry.iter_mut().for_each(|inquiry| *inquiry = Inquiry::Objected);
        dialog.confirm_set_confirmed(unseen);
        unseen || state.inquiry.is_some()
    }

    fn note_url(&self) {
        if let Some(uri) = self.view.uri().filter(|uri| !uri.is_empty()) {
            self.state.borrow_mut().url = uri.into();
        }
    }
}
