// Near a limit, the engine has only the room that the ledger allows, so that it refuses workers. A window therefore
// borrows room for the writes that it has admitted, and causes a recount when Rust asks.

import { call, onNotice, post } from "./channel";

/** For what the engine asks beyond a write's own size: keys, indexes and property names. */
const MARGIN = 64 * 2 ** 10;

/** The bytes of the writes that are under way, and the room that the engine was last given for them. */
let underWay = 0;
let borrowed = 0;

/**
 * Keeps the engine from refusing writes that the page API has admitted. The engine asks room for all of a record that
 * replaces another.
 */
export class Loan {
  private bytes = 0;

  /** Must come before the write. */
  cover(bytes: number): void {
    this.bytes += bytes + 1;
    underWay += bytes + 1;
    if (underWay * 1.5 <= borrowed) return;
    borrowed = underWay * 2 + MARGIN;
    call({ borrow: borrowed });
  }

  readonly repay = (): void => {
    underWay -= this.bytes;
    this.bytes = 0;
    // Workers can use borrowed room too, so the loan is reduced as writes finish.
    const needed = underWay > 0 ? underWay * 2 + MARGIN : 0;
    if (needed * 2 < borrowed) post({ borrow: (borrowed = needed) });
  };
}

let recounting: Promise<void> | null = null;

/** Settles when the engine knows of any room that the site has lost. */
export function recounted(): Promise<void> | null {
  return recounting;
}

export function recountWhenAsked(recount: () => Promise<void>): void {
  async function after(previous: Promise<void> | null): Promise<void> {
    try {
      if (previous) await previous;
      await recount();
    } catch {
      // Rust asks again if the engine has not counted.
    }
  }
  onNotice("recount", () => void (recounting = after(recounting)));
}
