// Decides whether a write to one of the engine's stores fits, before it is made.
//
// Rust says how much room there is. That figure lags behind the page's own writes, so those are counted here
// until a blocking call has had the meter read. The call is made only when a write seems not to fit.

import type { Terms } from "../wire/page";
import { call, fetchTerms, frame, post } from "./channel";
import { exception } from "./idl";
import { SafeMap, each } from "./primordials";
import { QuotaExceededError } from "./quota-error";
import { DEFAULT_SPACE } from "./stores/names";

/** With this much room, writes whose size takes work to find are let through. `FAR` in limits/mod.rs. */
const FAR = 256 * 2 ** 20;

/** How old the terms may be when a page writes. Nothing tells Rust that another program is filling the disk. */
const FRESH_MS = 1000;

const { now } = Date;
let refreshedAt = now();

/** Bytes admitted and not yet in the room that Rust gave: in all, and for each named bucket. */
class Unmeasured {
  underWay = 0;
  completed = 0;
}

const all = new Unmeasured();
const byBucket = new SafeMap<number, Unmeasured>();
let justMeasured = false;

/** Throws if the frame has no storage. */
export function requireAccess(): Terms {
  fetchTerms();
  const { terms } = frame;
  if (terms?.denial !== null)
    throw exception("SecurityError", terms?.denial ?? "The document is no longer in a frame.");
  return terms;
}

/** Throws if the frame may not write. Where the user is to be asked first, this blocks until the answer. */
export function requireConsent(): Terms {
  if (requireAccess().ask) call("consent");
  const time = now();
  if (time < refreshedAt || time > refreshedAt + FRESH_MS) {
    refreshedAt = time;
    call("terms");
  }
  const terms = requireAccess();
  if (terms.ask) throw exception("SecurityError", "The user has not said whether this site may store data.");
  return terms;
}

/** The room under a bucket's own quota, or `undefined` if the bucket is gone. */
function roomOfBucket(space: number): number | undefined {
  let room = space === DEFAULT_SPACE ? Infinity : undefined;
  each(frame.terms?.buckets ?? [], (bucket) => {
    if (bucket[0] === space) room = bucket[1] ?? Infinity;
  });
  return room;
}

export function isLive(space: number): boolean {
  return roomOfBucket(space) !== undefined;
}

export function requireLive(space: number): void {
  if (!isLive(space)) throw exception("UnknownError", "The bucket has been deleted, or has expired.");
}

/** Whether any limit is close enough for writes to be sized. */
export function isNear(): boolean {
  const terms = requireConsent();
  let near = terms.room < FAR;
  for (let at = 0; !near && at < terms.buckets.length; at++) near = (terms.buckets[at]?.[1] ?? FAR) < FAR;
  return near;
}

/** Brings the terms up to date, at most once between two microtask checkpoints. */
export function measure(): void {
  if (justMeasured) return;
  call("measure");
  all.completed = 0;
  byBucket.forEach((unmeasured) => (unmeasured.completed = 0));
  justMeasured = true;
  queueMicrotask(() => (justMeasured = false));
}

function fits(space: number, bytes: number): boolean {
  const within = (room: number, used?: Unmeasured) =>
    bytes + (used ? used.underWay + used.completed : 0) <= room;
  return within(frame.terms?.room ?? Infinity, all) && within(roomOfBucket(space) ?? 0, byBucket.get(space));
}

export function hasRoom(space: number, bytes: number): boolean {
  if (!fits(space, bytes)) measure();
  return fits(space, bytes);
}

/** The room that one operation holds until it has completed or failed. */
export class Reservation {
  bytes = 0;

  constructor(readonly space: number) {}

  /** Takes `bytes` more, if there is room. */
  grow(bytes: number): boolean {
    if (bytes <= 0) return true;
    if (!hasRoom(this.space, bytes)) return false;
    this.bytes += bytes;
    this.update((unmeasured) => (unmeasured.underWay += bytes));
    return true;
  }

  readonly release = (): void => {
    this.update((unmeasured) => {
      unmeasured.underWay -= this.bytes;
      unmeasured.completed += this.bytes;
    });
    this.bytes = 0;
  };

  private update(change: (unmeasured: Unmeasured) => void): void {
    change(all);
    if (this.space === DEFAULT_SPACE) return;
    const own = byBucket.get(this.space) ?? new Unmeasured();
    byBucket.set(this.space, own);
    change(own);
  }
}

/** The error for a write that does not fit. Rust logs it, and may offer the user more room. */
export function refusal(space: number, bytes: number): Error {
  post({ refused: { space, bytes } });
  return new QuotaExceededError("The quota has been exceeded.");
}
