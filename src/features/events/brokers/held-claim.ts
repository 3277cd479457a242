import type { Claim } from "./broker.js";

/** A member gives up its claims after this share of the lease, which is before any other may take them. */
export const safeShareOfLease = 0.8;

/** How often a member stores its offsets and looks for changes in its group. */
export const groupTickMs = 250;

/** A claim, as the group's side sees it. */
export class HeldClaim implements Claim {
  readonly partition: number;
  readonly offset: bigint | undefined;
  /** The last offset given to `commit`. */
  committed: bigint | undefined;
  done = false;
  /** Resolves when the work has ended. */
  readonly finished: Promise<void>;
  readonly #revoked = new AbortController();
  readonly #lost = new AbortController();
  readonly revoked: AbortSignal = this.#revoked.signal;
  readonly lost: AbortSignal = this.#lost.signal;

  constructor(
    partition: number,
    offset: bigint | undefined,
    work: (claim: Claim) => Promise<void>,
    onError: (error: unknown) => void,
  ) {
    this.partition = partition;
    this.offset = offset;
    this.committed = offset;
    this.finished = (async () => work(this))()
      .catch(onError)
      .then(() => {
        this.done = true;
      });
  }

  commit(offset: bigint): void {
    this.committed = offset;
  }

  revoke(): void {
    this.#revoked.abort();
  }

  lose(): void {
    this.#lost.abort();
    this.revoke();
  }
}
