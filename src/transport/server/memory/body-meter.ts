import { limits } from "../limits.js";
import type { Account, AccountedBody } from "./account.js";
import { sweepMs } from "./budget.js";

/** Bodies up to this size are not counted, so that small calls need no meter. */
export const uncountedBytes = 1024;

/** The transport's side of a body that is being read. */
export interface BodySource {
  /** The body has stopped waiting, and may be read on. */
  onAdmitted(): void;
  /** Breaks the request off. */
  evict(): void;
}

/** Counts one request body in its connection's account, and says when its sender must wait. */
export class BodyMeter implements AccountedBody {
  /** Whether the sender's window must stay closed until `onAdmitted`. */
  isWaiting = false;
  /** Whether the rest of its current message is reserved. */
  isReserved = false;
  heldBytes = 0;
  missingBytes = 0;
  readonly #account: Account;
  readonly #source: BodySource;
  #partialBytes = 0;
  #reservedBytes = 0;
  #movedBytes = 0;
  #quietSweeps = 0;

  constructor(account: Account, source: BodySource) {
    this.#account = account;
    this.#source = source;
  }

  /**
   * `heldBytes` is all that is held. `partialBytes` is the part that a reader keeps until `missingBytes` more have come,
   * which is none while that reader is not asking for more.
   */
  update(heldBytes: number, partialBytes: number, missingBytes: number): void {
    const account = this.#account;
    const wasLarge = this.#partialBytes > limits.narrowWindowBytes;
    const isLarge = partialBytes > limits.narrowWindowBytes;
    const isNextMessage = partialBytes < this.#partialBytes;
    this.#movedBytes += Math.abs(partialBytes - this.#partialBytes);
    this.#partialBytes = partialBytes;
    this.missingBytes = missingBytes;
    account.change(heldBytes - this.heldBytes);
    this.heldBytes = heldBytes;
    if (isLarge && !wasLarge) account.addBody(this);
    else if (wasLarge && !isLarge) account.deleteBody(this);
    if (this.isReserved) this.#reserve(!isNextMessage);

    const needsRoom =
      isLarge && missingBytes > 0 && !this.isReserved && (this.isWaiting || account.budget.isAboveHighWatermark);
    // A connection within its share does not queue.
    if (needsRoom && !this.isWaiting && !account.isOverShare(missingBytes)) this.#reserve(true);
    else this.#setWaiting(needsRoom);
  }

  close(): void {
    this.update(0, 0, 0);
  }

  admit(): void {
    this.#setWaiting(false);
    this.#reserve(true);
    this.#source.onAdmitted();
  }

  takeProgress(): boolean {
    if (this.#movedBytes < limits.leastProgressBytes) return false;
    this.#movedBytes = this.#quietSweeps = 0;
    return true;
  }

  /** A client may send its streams one after the other, so a body gets longer while others on its connection move. */
  evictIfStalled(connectionQuietSweeps: number): void {
    if (this.isWaiting) return;
    const quietMs = ++this.#quietSweeps * sweepMs;
    if (Math.min(quietMs, connectionQuietSweeps * sweepMs) < limits.evictAfterMs && quietMs < limits.stalledMs / 2)
      return;
    this.#account.logEviction("the server holds too many bytes, and this request has stopped arriving");
    this.close();
    this.#source.evict();
  }

  #setWaiting(isWaiting: boolean): void {
    if (isWaiting === this.isWaiting) return;
    this.isWaiting = isWaiting;
    this.#quietSweeps = 0;
    this.#account.setWaiting(this, isWaiting);
  }

  #reserve(isReserved: boolean): void {
    const bytes = isReserved ? this.missingBytes : 0;
    this.#account.change(0, bytes - this.#reservedBytes, Number(isReserved) - Number(this.isReserved));
    this.#reservedBytes = bytes;
    this.isReserved = isReserved;
  }
}
