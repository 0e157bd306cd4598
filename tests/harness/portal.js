// The part of the desktop's settings portal that states the colour scheme.

import dbus from "@particle/dbus-next";

const [PATH, SETTINGS] = ["/org/freedesktop/portal/desktop", "org.freedesktop.portal.Settings"];
const SETTING = ["org.freedesktop.appearance", "color-scheme"];

const valueOf = (theme) => new dbus.Variant("u", theme === "dark" ? 1 : 0);

export async function startSettingsPortal(desktop, theme) {
  const bus = dbus.sessionBus({ busAddress: desktop.env.DBUS_SESSION_BUS_ADDRESS });
  // The connection ends with the desktop.
  bus.on("error", () => {});
  bus.addMethodHandler((call) => {
    if (call.member !== "Read" || `${call.body}` !== `${SETTING}`) return false;
    bus.send(dbus.Message.newMethodReturn(call, "v", [new dbus.Variant("v", valueOf(theme))]));
    return true;
  });
  await bus.requestName("org.freedesktop.portal.Desktop");
  return {
    choose(chosen) {
      theme = chosen;
      bus.send(dbus.Message.newSignal(PATH, SETTINGS, "SettingChanged", "ssv", [...SETTING, valueOf(theme)]));
    },
  };
}
