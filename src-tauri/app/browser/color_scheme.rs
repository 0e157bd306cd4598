//! Follows the desktop's choice of light or dark. GTK 3 knows only a theme's name, and GNOME and others state
//! that choice through the [settings portal](https://flatpak.github.io/xdg-desktop-portal/docs/doc-org.freedesktop.portal.Settings.html).
//! The engine takes `prefers-color-scheme` from GTK.

use gtk::prelude::*;
use gtk::{gio, glib};

const SETTING: (&str, &str) = ("org.freedesktop.appearance", "color-scheme");
const PREFER_DARK: u32 = 1;

/// Without a portal, GTK's own settings decide.
pub async fn follow() -> Option<()> {
    let settings = gtk::Settings::default()?;
    let dark_in_any_case = settings.is_gtk_application_prefer_dark_theme();
    let apply = move |value: glib::Variant| {
        // `Read` wraps the number in two variants, and the change signal wraps it in one.
        let unwrapped = |it: &glib::Variant| it.is::<glib::Variant>().then(|| it.child_value(0));
        let number = std::iter::successors(Some(value), unwrapped).last();
        let is_dark = number.and_then(|it| it.get()) == Some(PREFER_DARK);
        settings.set_gtk_application_prefer_dark_theme(is_dark || dark_in_any_case);
    };
    let portal = gio::DBusProxy::for_bus_future(
        gio::BusType::Session,
        gio::DBusProxyFlags::DO_NOT_LOAD_PROPERTIES,
        None,
        "org.freedesktop.portal.Desktop",
        "/org/freedesktop/portal/desktop",
        "org.freedesktop.portal.Settings",
    );
    let portal = portal.await.ok()?;
    let on_change = apply.clone();
    portal.connect_local("g-signal", false, move |arguments| {
        let (namespace, key, value): (String, String, _) =
            arguments.last()?.get::<glib::Variant>().ok()?.get()?;
        ((&*namespace, &*key) == SETTING).then(|| on_change(value));
        None
    });
    let answer = portal.call_future("Read", Some(&SETTING.to_variant()), gio::DBusCallFlags::NONE, -1).await;
    answer.ok().and_then(|it| it.try_child_value(0)).into_iter().for_each(apply);
    // Never return: the change signal arrives only while the proxy lives.
    std::future::pending().await
}
