// The port joins a frame's two scripts: the bridge in an isolated world, and the page API in the page's own.
// It is a detached node that both dispatch events on. The page cannot find it, and `document.open()`, which
// erases the listeners of the window and of every attached node, does not touch it.
//
// A signal's text is the node's `data` while its event is dispatched. Both worlds then share one string, where an
// event's `detail` would be copied twice.

/** A secret of this run that names the events on `window` by which the port is handed over. */
declare const HANDSHAKE: string;

export const Handshake = {
  /** From the bridge, with the port as `relatedTarget`. */
  offer: `${HANDSHAKE}-offer`,
  /** From the page API, which may have run second and missed the offer. */
  want: `${HANDSHAKE}-want`,
  /** From the page API, and cancelled by an earlier instance of it in the same window. */
  probe: `${HANDSHAKE}-probe`,
} as const;

export const Signal = {
  /** To the bridge: a message to send. */
  post: "post",
  /** To the bridge: a message to send, blocking until its answer has been delivered. */
  call: "call",
  /** To the bridge: a message whose answer comes back as its reply, which saves a round trip. */
  query: "query",
  /** To the page API: a JSON array of notices. */
  notices: "notices",
  /** To the page API: the document is unloading, or entering the back-forward cache. */
  leaving: "leaving",
  /** To the page API: it is back from that cache. */
  returned: "returned",
  /** To the page API: listen on `relatedTarget` for a peer's state. `detail` is its `Kinship`. */
  meet: "meet",
  /** To the peer's page API: pass your state on through `relatedTarget`, in an event of this name. */
  share: "share",
} as const;

export const Kinship = {
  /** A frame of the same tab, which shares both areas. */
  sameTab: 1,
  /** The window that opened this one, which shares `localStorage`. */
  opener: 2,
} as const;
