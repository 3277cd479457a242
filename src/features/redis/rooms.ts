import { checkKeys, type RoomBus } from "cortado/plugin";
import { extrasOf, type RedisClient } from "./connection/extras.js";

const sharedChannels =
  "all databases of a Redis share its channels, so apps with the same key prefix share their rooms: give redisRoomBus a prefix that is this app's own";

/**
 * Carries each room's broadcasts on the channel `<prefix>v1:<room>`; the prefix is `room:` by default. Listening takes
 * a second connection, which is open only while some room has a member here.
 */
export function redisRoomBus(
  redis: RedisClient,
  options: {
    /** Goes before each channel's name. `room:` by default. */
    prefix?: string;
  } = {},
): RoomBus {
  checkKeys(options, ["prefix"]);
  const { prefix = "room:" } = options;
  const target = extrasOf(redis)?.target;
  // A replica takes a message without complaint, and passes it to no other server.
  if (target) target.needsPrimary = true;
  if ("db" in redis.options && Number(redis.options.db) > 0 && options.prefix === undefined) {
    if (target) target.warn(sharedChannels);
    else process.emitWarning(sharedChannels);
  }
  // ioredis puts its key prefix before keys only.
  const channelOf = (room: string): string => `${redis.options.keyPrefix ?? ""}${prefix}v1:${room}`;
  const receivers = new Map<string, (packet: Uint8Array) => void>();
  let listener: { client: RedisClient; connected: Promise<void> } | undefined;

  const listen = (): NonNullable<typeof listener> => {
    const client = subscriberFor(redis);
    client.on("messageBuffer", (channel: Buffer, packet: Buffer) => receivers.get(channel.toString())?.(packet));
    // It reconnects by itself, and the first connection tells of the outage.
    client.on("error", () => {});
    client.on("ready", () => {
      // This covers the rooms that were joined during an outage. If it fails, the next connection tries again.
      for (const channel of receivers.keys()) client.subscribe(channel).catch(() => {});
    });
    return { client, connected: client.connect().catch(() => {}) };
  };

  return {
    publish: async (room, packet) => void (await redis.publish(channelOf(room), Buffer.from(packet))),
    async subscribe(room, receive) {
      const channel = channelOf(room);
      receivers.set(channel, receive);
      listener ??= listen();
      const { client, connected } = listener;
      await connected;
      if (receivers.get(channel) === receive) await client.subscribe(channel);
    },
    unsubscribe(room) {
      receivers.delete(channelOf(room));
      if (receivers.size > 0) return void listener?.client.unsubscribe(channelOf(room)).catch(() => {});
      listener?.client.disconnect();
      listener = undefined;
    },
  };
}

function subscriberFor(redis: RedisClient): RedisClient {
  const options = { lazyConnect: true, autoResubscribe: false, enableOfflineQueue: false };
  return extrasOf(redis)?.subscriber() ?? ("slots" in redis ? redis.duplicate([], options) : redis.duplicate(options));
}
