import { JetStreamApiCodes, type StreamConfig, type StreamInfo, type StreamState } from "@nats-io/jetstream";
import { millis, nanos } from "@nats-io/transport-node";
import { lazy, randomId, SettingsError } from "cortado/plugin";
import type { BrokerAddress } from "../address.js";
import type {
  Broker,
  BrokerTopic,
  Claim,
  GroupProgress,
  JoinOptions,
  PartitionedEvent,
  TopicBounds,
  TopicConfig,
  TopicReader,
} from "../broker.js";
import { committedOffsets, type GroupStore, LeasedMember } from "../leased-group.js";
import { connectNats, type Nats } from "./connection.js";
import { headersOf } from "./headers.js";
import { NatsReader, type NatsStream } from "./reader.js";

/** Keeps the last record of each group. */
const groupsStream = { name: "cortado_groups_v1", subjects: ["cortado.groups.v1.>"], max_msgs_per_subject: 1 };

const { StreamNotFound, StreamWrongLastSequence, StreamWrongLastSequenceUnknown } = JetStreamApiCodes;
const streamNameInUse = 10058;
const hasCode = (error: unknown, ...codes: number[]): boolean => codes.includes(Object(error).code);

type Ensure = (config: Partial<StreamConfig> & { name: string }) => Promise<StreamInfo>;

/** NATS JetStream. A topic is one stream, with the subject `<topic>.<n>` for each partition. */
export function natsBroker(address: BrokerAddress, clientName: string): Broker {
  const { replicas } = address.query;
  if (!/^[1-5]$/.test(replicas ?? "1")) throw new SettingsError("replicas in EVENTS_URL must be from 1 to 5");
  let connecting: Promise<Nats> | undefined;
  const connect = lazy(() => connectNats(address, clientName));
  return {
    async open(config) {
      connecting = connect();
      const nats = await connecting;
      const { streams } = nats.manager;
      // A stream may be lost with its server's storage, so it is made again whenever it is missing.
      const ensure: Ensure = async (wanted) => {
        nats.checkConnected();
        try {
          return await streams.info(wanted.name);
        } catch (error) {
          if (!hasCode(error, StreamNotFound)) throw error;
          const num_replicas = Number(replicas ?? (nats.connection.info?.cluster ? 3 : 1));
          return streams
            .add({ ...wanted, num_replicas, metadata: { "cortado.epoch": randomId() } })
            .catch((failure) =>
              hasCode(failure, streamNameInUse) ? streams.info(wanted.name) : Promise.reject(failure),
            );
        }
      };
      const stored = (await ensure(streamOf(config))).config;
      const actual = {
        name: config.name,
        partitions: stored.subjects?.length ?? 0,
        retentionMs: millis(stored.max_age),
      };
      const { subjects } = streamOf(actual);
      if (
        subjects.length === 0 ||
        !subjects.every((subject) => stored.subjects.includes(subject)) ||
        !stored.allow_direct
      ) {
        throw new SettingsError(
          `the stream ${stored.name} must allow direct gets, and list only the subjects ${config.name}.0, ${config.name}.1 and so on`,
        );
      }
      return new NatsTopic(nats, actual, ensure);
    },
    async close() {
      await (await connecting?.catch(() => undefined))?.connection.close();
    },
  };
}

function streamOf({ name, partitions, retentionMs }: TopicConfig) {
  const subjects = Array.from({ length: partitions }, (_, partition) => `${name}.${partition}`);
  return { name: name.replaceAll(".", "_"), subjects, max_age: nanos(retentionMs), allow_direct: true };
}

class NatsTopic implements BrokerTopic, NatsStream {
  readonly partitions: number;
  readonly retentionMs: number;
  readonly nats: Nats;
  readonly stream: string;
  readonly #config: ReturnType<typeof streamOf>;
  readonly #ensure: Ensure;

  constructor(nats: Nats, config: TopicConfig, ensure: Ensure) {
    this.partitions = config.partitions;
    this.retentionMs = config.retentionMs || Number.POSITIVE_INFINITY;
    this.nats = nats;
    this.#config = streamOf(config);
    this.stream = this.#config.name;
    this.#ensure = ensure;
  }

  subjectOf(partition: number): string {
    return this.#config.subjects[partition] as string;
  }

  async state(): Promise<StreamState> {
    return (await this.#ensure(this.#config)).state;
  }

  async append(events: readonly PartitionedEvent[]): Promise<void> {
    this.nats.checkConnected();
    // The client's own retry of one event would put it behind later ones.
    const publish = (event: PartitionedEvent): Promise<unknown> =>
      this.nats.js.publish(this.subjectOf(event.partition), event.data, { headers: headersOf(event), retries: 1 });
    try {
      await Promise.all(events.map(publish));
    } catch (error) {
      if ((error as Error).name === "JetStreamNotEnabled") await this.state();
      throw error;
    }
  }

  async bounds(): Promise<TopicBounds> {
    const { config, state } = await this.#ensure(this.#config);
    const each = (offset: number): bigint[] => Array(this.partitions).fill(BigInt(offset));
    const epoch = config.metadata?.["cortado.epoch"] ?? "";
    return { epoch, starts: each(state.first_seq || 1), ends: each(state.last_seq + 1) };
  }

  reader(): TopicReader {
    return new NatsReader(this);
  }

  join(group: string, options: JoinOptions, work: (claim: Claim) => Promise<void>): Promise<void> {
    return new LeasedMember(this.#store(group), this.partitions, options, work).run();
  }

  async progress(group: string): Promise<GroupProgress[]> {
    const offsets = await committedOffsets(this.#store(group), this.partitions);
    return Promise.all(
      offsets.map(async (offset, partition) => ({ offset, lag: await this.#count(partition, offset) })),
    );
  }

  /** A batched direct get says how many more messages match. */
  async #count(partition: number, from = 1n): Promise<number> {
    const query = { seq: Number(from), next_by_subj: this.subjectOf(partition), batch: 1 };
    let count = 0;
    try {
      for await (const { pending } of await this.nats.manager.direct.getBatch(this.stream, query)) count = pending + 1;
    } catch (error) {
      if (!hasCode(error, 404, JetStreamApiCodes.NoMessageFound)) throw error;
    }
    return count;
  }

  #store(group: string): GroupStore {
    const { nats } = this;
    const subject = `cortado.groups.v1.${this.stream}.${group}`;
    return {
      read: async () => {
        nats.checkConnected();
        const last = await nats.manager.streams
          .getMessage(groupsStream.name, { last_by_subj: subject })
          .catch((error) => {
            if (!hasCode(error, StreamNotFound)) throw error;
            return this.#ensure(groupsStream).then(() => null);
          });
        const replace = (text: string): Promise<boolean> =>
          nats.js.publish(subject, text, { expect: { lastSubjectSequence: last?.seq ?? 0 } }).then(
            () => true,
            (error) =>
              !hasCode(error, StreamWrongLastSequence, StreamWrongLastSequenceUnknown) && Promise.reject(error),
          );
        return { text: last?.string(), replace };
      },
    };
  }
}
