// Decides whether a write to one of the engine's stores fits, before it is made.
//
// Rust keeps the room that each window and worker holds, so a write asks it in a blocking call. Far from every limit,
// writes ask only once they add up to much.

import type { RoomGrant, Terms } from "../wire/page";
import { askNow, call, fetchTerms, frame, post } from "./channel";
import { exception } from "./idl";
import { SafeMap, each } from "./primordials";
import { QuotaExceededError } from "./quota-error";

/** How much may be written without asking, far from every limit. That is a sixteenth of `FAR` in limits/terms.rs. */
const UNASKED = 16 * 2 ** 20;

/** How old the terms may be when a page writes. Nothing tells Rust that another program is filling the disk. */
const FRESH_MS = 1000;

const { now } = Date;
let refreshedAt = now();

/** What has been admitted into one bucket. */
class Account {
  underWay = 0;
  /** The bytes of the writes that have ended since Rust was last told. */
  written = 0;
  /** Rust's last answer, for as long as writes are under way. */
  grant: RoomGrant | undefined;
}

const accounts = new SafeMap<number, Account>();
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
  const time = now();
  if (time < refreshedAt || time > refreshedAt + FRESH_MS) {
    refreshedAt = time;
    call("terms");
  }
  const terms = requireAccess();
  if (!terms.ask) return terms;
  call("consent");
  if (requireAccess().ask)
    throw exception("SecurityError", "The user has not said whether this site may store data.");
  return requireAccess();
}

/** Whether the bucket is near a limit, or `undefined` if it is gone. */
function nearnessOf(space: number): boolean | undefined {
  let isNear;
  each(frame.terms?.buckets ?? [], (bucket) => bucket[0] === space && (isNear = bucket[1]));
  return isNear;
}

export function isLive(space: number): boolean {
  return nearnessOf(space) !== undefined;
}

export function requireLive(space: number): void {
  if (!isLive(space)) throw exception("UnknownError", "The bucket has been deleted, or has expired.");
}

export function isNear(space: number): boolean {
  return nearnessOf(space) !== false;
}

/** Brings the terms up to date, at most once between two microtask checkpoints. */
export function measure(): void {
  if (justMeasured) return;
  askNow("measure");
  justMeasured = true;
  queueMicrotask(() => (justMeasured = false));
}

/** The room that one operation holds until it has completed or failed. */
export class Reservation {
  bytes = 0;
  private readonly account: Account;

  constructor(readonly space: number) {
    accounts.set(space, (this.account = accounts.get(space) ?? new Account()));
  }

  /** The room that was left when Rust was last asked. */
  get spare(): number {
    return this.account.grant?.spare ?? Infinity;
  }

  /** How far past the limit a transaction may run before it is aborted at once. */
  get overdraft(): number {
    return this.account.grant?.overdraft ?? 0;
  }

  /** Holds `total` bytes in all, if there is room. It gives nothing back. */
  cover(total: number): boolean {
    const { account, space } = this;
    const { underWay, written } = account;
    const bytes = toBytes(total - this.bytes);
    if (bytes === 0) return true;
    const wanted = underWay + written + bytes;
    if (wanted > (account.grant?.held ?? 0) && (wanted > UNASKED || isNear(space))) {
      const grant = askNow<RoomGrant>({ reserve: { holding: { space, underWay, written }, bytes } });
      account.grant = grant;
      account.written = 0;
      // A document that has gone gets no answer. The engine fails its write.
      if (grant && grant.held < underWay + bytes) return false;
    }
    this.bytes += bytes;
    account.underWay += bytes;
    return true;
  }

  /** Gives back all but `kept` bytes. */
  release(kept = 0): void {
    const { account, space } = this;
    account.underWay -= this.bytes - kept;
    account.written += this.bytes - kept;
    this.bytes = kept;
    const { underWay, written, grant } = account;
    if (!grant) return;
    if (grant.held > 0) {
      post({ release: { space, underWay, written } });
      account.written = 0;
    }
    account.grant = underWay > 0 ? { ...grant, held: underWay } : undefined;
  }
}

const { ceil } = Math;
const { MAX_SAFE_INTEGER } = Number;

function toBytes(amount: number): number {
  return amount > MAX_SAFE_INTEGER ? MAX_SAFE_INTEGER : amount > 0 ? ceil(amount) : 0;
}

/** For a write that is small, or is over at once. */
export function hasRoom(space: number, bytes: number): boolean {
  const reservation = new Reservation(space);
  const fits = reservation.cover(bytes);
  reservation.release();
  return fits;
}

/** The error for a write that does not fit. Rust logs it, and may offer the user more room. */
export function refusal(space: number, bytes: number): Error {
  post({ refused: { space, bytes: toBytes(bytes) } });
  return new QuotaExceededError("The quota has been exceeded.");
}
