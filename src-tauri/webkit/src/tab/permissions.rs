//! The requests of a page that need the user's consent: notifications, location, and opening another application.

use std::rc::Rc;

use gtk::glib::{self, prelude::*};
use larder_manager::{FromTab, Question};
use larder_storage::{Feature, Grant, Origin, PermissionState};
use webkit2gtk::{
    GeolocationPermissionRequest, NavigationAction, Notification, NotificationExt,
    NotificationPermissionRequest, PermissionRequest, PermissionRequestExt, SecurityOrigin, URIRequestExt,
    WebContextExt,
};

use super::{TITLE_LIMIT, Tab, TabEvent};
use crate::{Engine, OWN_SCHEME};

/// The engine handles or refuses these schemes itself. Any other scheme belongs to another application.
const SCHEMES: [&str; 11] =
    ["http", "https", "file", "about", "blob", "data", "javascript", "ws", "wss", "resource", OWN_SCHEME];

/// A longer address is not passed to another application.
const URL_LIMIT: usize = 8192;

impl Tab {
    /// Returns false for what Larder does not ask about, which the engine then refuses.
    pub(super) fn request_permission(&self, request: &PermissionRequest) -> bool {
        let feature = match request {
            _ if request.is::<NotificationPermissionRequest>() => Feature::Notifications,
            _ if request.is::<GeolocationPermissionRequest>() => Feature::Location,
            _ => return false,
        };
        let request = request.clone();
        self.ask(
            Question::Use { feature },
            move |allowed| if allowed { request.allow() } else { request.deny() },
        );
        true
    }

    /// Asks the user whether another application may open the address. Returns whether the address belongs to another
    /// application, in which case the page does not navigate.
    pub(super) fn open_outside(&self, action: &NavigationAction) -> bool {
        let url = action.request().and_then(|request| url::Url::parse(&request.uri()?).ok());
        let Some(url) = url.filter(|url| !SCHEMES.contains(&url.scheme())).map(String::from) else {
            return false;
        };
        let engine = self.engine.clone();
        // Without a user gesture, any frame could prompt in the page's name.
        if action.is_user_gesture() && url.len() <= URL_LIMIT {
            self.ask(Question::Open { url: url.clone() }, move |allowed| {
                _ = allowed.then(|| engine.emit(TabEvent::Outside(url)))
            });
        }
        true
    }

    /// A web process keeps a permission that was revoked, so the ledger's grants are checked again here.
    pub(super) fn notify(&self, notification: &Notification) {
        let origin = Origin::parse(&self.state.borrow().url).map(|origin| origin.without_path());
        let is_allowed = |origin: &Origin| {
            self.engine.permission(origin, Feature::Notifications) == PermissionState::Granted
        };
        if let Some(origin) = origin.ok().filter(is_allowed) {
            let [title, body] = [notification.title(), notification.body()]
                .map(|text| text.unwrap_or_default().chars().take(TITLE_LIMIT).collect());
            self.engine.emit(TabEvent::Notification { tab: self.id, origin, title, body });
        }
    }

    /// The state that `navigator.permissions.query()` gives, or `None` for a permission that Larder does not manage
    /// here.
    pub(super) fn permission_named(&self, name: &str, origin: &str) -> Option<PermissionState> {
        let feature = match name {
            "notifications" => Feature::Notifications,
            "geolocation" => Feature::Location,
            _ => return None,
        };
        Some(self.engine.permission(&Origin::parse(origin).ok()?, feature))
    }

    fn ask(&self, question: Question, answered: impl FnOnce(bool) + 'static) {
        let answer = self.engine.service.ask(|reply| FromTab::Asking(self.id, question, reply));
        glib::spawn_future_local(async { answered(answer.await.unwrap_or(false)) });
    }
}

impl Engine {
    /// A web process learns at its start what `Notification.permission` is for each origin.
    pub(crate) fn tell_processes_of_grants(self: &Rc<Self>) {
        let engine = Rc::downgrade(self);
        self.context.connect_initialize_notification_permissions(move |context| {
            let grants = engine.upgrade().map(|engine| engine.grants.borrow().clone()).unwrap_or_default();
            let [allowed, blocked] = [PermissionState::Granted, PermissionState::Denied].map(|state| {
                let of_state =
                    grants.iter().filter(|it| it.feature == Feature::Notifications && it.state == state);
                of_state.map(|grant| SecurityOrigin::for_uri(grant.origin.as_str())).collect::<Vec<_>>()
            });
            context.initialize_notification_permissions(&Vec::from_iter(&allowed), &Vec::from_iter(&blocked));
        });
    }

    fn permission(&self, origin: &Origin, feature: Feature) -> PermissionState {
        Grant::state_among(&self.grants.borrow(), origin, feature)
    }
}
