// Groups for a broker that has none which keeps order. The members share one record, and change it by compare-and-swap.
import { randomId, withTimeout } from "cortado/plugin";
import { Wakeup } from "../wakeup.js";
import type { Claim, JoinOptions } from "./broker.js";
import { groupTickMs, HeldClaim, safeShareOfLease } from "./held-claim.js";

/** Where a group's record is kept. */
export interface GroupStore {
  read(): Promise<GroupSnapshot>;
}

export interface GroupSnapshot {
  readonly text: string | undefined;
  /** Resolves to `false`, and changes nothing, if the record has changed since it was read. */
  replace(text: string): Promise<boolean>;
}

interface GroupRecord {
  v: 1;
  /** In the order of joining. A member raises its `beat` to renew its lease, so no clocks are compared. */
  members: { id: string; beat: number; leaseMs: number }[];
  partitions: Slot[];
}

interface Slot {
  owner?: string | undefined;
  offset?: string | undefined;
}

function parse(text: string | undefined, partitions: number): GroupRecord {
  const record: GroupRecord = text === undefined ? { v: 1, members: [], partitions: [] } : JSON.parse(text);
  if (record.v !== 1) throw new Error(`the group's record has version ${record.v}: upgrade Cortado`);
  while (record.partitions.length < partitions) record.partitions.push({});
  return record;
}

const offsetOf = ({ offset }: Slot): bigint | undefined => (offset === undefined ? undefined : BigInt(offset));

export async function committedOffsets(store: GroupStore, partitions: number): Promise<(bigint | undefined)[]> {
  return parse((await store.read()).text, partitions).partitions.map(offsetOf);
}

/** One member, from `run` until it has left. */
export class LeasedMember {
  readonly #id = randomId();
  readonly #store: GroupStore;
  readonly #partitions: number;
  readonly #options: JoinOptions;
  readonly #work: (claim: Claim) => Promise<void>;
  readonly #claims = new Map<number, HeldClaim>();
  readonly #wakeup = new Wakeup();
  /** Each other member's beat, and when this one first saw it. */
  #seen = new Map<string, { beat: number; sinceMs: number }>();
  #renewedMs = Number.NEGATIVE_INFINITY;
  #lapse: NodeJS.Timeout | undefined;

  constructor(store: GroupStore, partitions: number, options: JoinOptions, work: (claim: Claim) => Promise<void>) {
    this.#store = store;
    this.#partitions = partitions;
    this.#options = options;
    this.#work = work;
  }

  async run(): Promise<void> {
    const { signal, onError } = this.#options;
    const leave = (): void => {
      for (const claim of this.#claims.values()) claim.revoke();
      this.#wakeup.notify();
    };
    signal.addEventListener("abort", leave);
    for (;;) {
      const isLast = this.#mayLeave();
      const conflict = await this.#step().then((stored) => !stored, onError);
      if (isLast && !conflict) break;
      if (conflict) await this.#wakeup.wait(Math.random() * 20);
      else if (!this.#mayLeave()) await this.#wakeup.wait(groupTickMs);
    }
    signal.removeEventListener("abort", leave);
    clearTimeout(this.#lapse);
  }

  #mayLeave(): boolean {
    return this.#options.signal.aborted && [...this.#claims.values()].every(({ done }) => done);
  }

  /** Resolves to `false` if another member changed the record first. */
  async #step(): Promise<boolean> {
    const startedMs = performance.now();
    const snapshot = await this.#inTime(this.#store.read());
    const record = parse(snapshot.text, this.#partitions);
    this.#evictSilent(record);
    const ended = this.#recordProgress(record);
    const taken = this.#balance(record);
    if (JSON.stringify(record) !== snapshot.text || startedMs - this.#renewedMs > this.#options.leaseMs / 4) {
      for (const member of record.members) if (member.id === this.#id) member.beat++;
      if (!(await this.#inTime(snapshot.replace(JSON.stringify(record))))) return false;
      this.#renew(startedMs);
    }
    for (const partition of ended) this.#claims.delete(partition);
    for (const partition of taken) this.#start(partition, offsetOf(record.partitions[partition] as Slot));
    return true;
  }

  #evictSilent(record: GroupRecord): void {
    const nowMs = performance.now();
    const before = this.#seen;
    this.#seen = new Map();
    record.members = record.members.filter(({ id, beat, leaseMs }) => {
      const known = before.get(id);
      const sinceMs = known?.beat === beat ? known.sinceMs : nowMs;
      this.#seen.set(id, { beat, sinceMs });
      return id === this.#id || nowMs - sinceMs <= leaseMs;
    });
    for (const [partition, slot] of record.partitions.entries()) {
      // A write that timed out may have been applied, and so have given this member a partition that it never started.
      const isLive =
        slot.owner === this.#id ? this.#claims.has(partition) : record.members.some(({ id }) => id === slot.owner);
      if (!isLive) slot.owner = undefined;
    }
  }

  /** Gives the partitions whose work has ended. */
  #recordProgress(record: GroupRecord): number[] {
    const ended: number[] = [];
    for (const [partition, claim] of this.#claims) {
      const slot = record.partitions[partition] as Slot;
      if (claim.done) ended.push(partition);
      if (slot.owner !== this.#id) {
        claim.lose();
        continue;
      }
      slot.offset = claim.committed?.toString();
      if (claim.done) slot.owner = undefined;
    }
    return ended;
  }

  /** Revokes what is beyond this member's share, and gives the free partitions that it takes. */
  #balance(record: GroupRecord): number[] {
    const { signal, leaseMs } = this.#options;
    if (this.#mayLeave() && !record.partitions.some(({ owner }) => owner === this.#id)) {
      record.members = record.members.filter(({ id }) => id !== this.#id);
    }
    if (signal.aborted) return [];
    const { members, partitions } = record;
    let rank = members.findIndex(({ id }) => id === this.#id);
    if (rank === -1) rank = members.push({ id: this.#id, beat: 0, leaseMs }) - 1;
    const share = Math.floor(this.#partitions / members.length) + (rank < this.#partitions % members.length ? 1 : 0);
    const kept = [...this.#claims.values()].filter(({ revoked, done }) => !revoked.aborted && !done);
    for (const claim of kept.slice(share)) claim.revoke();
    const free = [...partitions.keys()].filter((index) => !partitions[index]?.owner && !this.#claims.has(index));
    const taken = free.slice(0, Math.max(0, share - kept.length));
    for (const partition of taken) (partitions[partition] as Slot).owner = this.#id;
    return taken;
  }

  #start(partition: number, offset: bigint | undefined): void {
    const claim = new HeldClaim(partition, offset, this.#work, this.#options.onError);
    this.#claims.set(partition, claim);
    if (this.#options.signal.aborted) claim.revoke();
    claim.finished.then(() => claim.revoked.aborted && this.#wakeup.notify());
  }

  #renew(startedMs: number): void {
    this.#renewedMs = startedMs;
    clearTimeout(this.#lapse);
    const leftMs = startedMs + this.#options.leaseMs * safeShareOfLease - performance.now();
    this.#lapse = setTimeout(() => {
      for (const claim of this.#claims.values()) claim.lose();
    }, leftMs);
  }

  #inTime<T>(work: Promise<T>): Promise<T> {
    return withTimeout(Math.min(this.#options.leaseMs / 3, 2000), work, () => {
      throw new Error("the broker did not answer in time");
    });
  }
}
