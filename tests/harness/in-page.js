// Helpers that every test page and worker has as globals.

Object.assign(self, {
  MiB: 2 ** 20,

  nextEvent: (target, type) => new Promise((done) => target.addEventListener(type, done, { once: true })),

  /** "ok", or the name of the error that `action` ends in. */
  async outcome(action) {
    try {
      await action();
      return "ok";
    } catch (error) {
      return error?.name ?? String(error);
    }
  },

  addFrame(attributes = {}) {
    const frame = document.createElement("iframe");
    for (const [name, value] of Object.entries(attributes)) frame.setAttribute(name, value);
    return document.body.appendChild(frame);
  },

  /** Collects storage events in `self.heard`. */
  recordStorageEvents() {
    self.heard = [];
    addEventListener("storage", ({ storageArea, key, oldValue, newValue }) => {
      self.heard.push([storageArea === localStorage ? "local" : "session", key, oldValue, newValue]);
    });
  },

  permissionState: async () => (await navigator.permissions.query({ name: "persistent-storage" })).state,
});
