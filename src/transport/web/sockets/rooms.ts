import { currentCall } from "../../../core/call/call.js";
import { randomId } from "../../../core/call/random-id.js";
import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import { warnIfSeveralProcesses } from "../../../core/plugin/one-process.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import type { RoomBus } from "../../../core/stores/room-bus.js";
import { checkMessage, type Socket, type SocketMessage } from "./socket.js";

export type { RoomBus };

/** Named groups of sockets. A socket leaves all of its rooms when it closes. */
export interface Rooms {
  /** Takes effect here at once. Resolves when broadcasts from other replicas arrive too. */
  join(room: string, socket: Socket): Promise<void>;
  /** Takes a socket out of one room. */
  leave(room: string, socket: Socket): void;
  /** Sends to the members here at once. Resolves to whether the other replicas were told too. */
  broadcast(
    room: string,
    message: SocketMessage,
    options?: {
      /** A member to leave out, such as the sender. */
      except?: Socket;
    },
  ): Promise<boolean>;
  /** The sockets of this process in a room. */
  members(room: string): Socket[];
}

const maxRoomsPerSocket = 100;
const maxNameLength = 256;
/** A packet is the format's version, `t` for text or `b` for bytes, the sender's 32 hex digits, and the message. */
const headerBytes = 34;

/** Rooms in this process or, with a bus, across replicas. */
export function createRooms(
  options: {
    /** Carries broadcasts to the other replicas, as `redisRoomBus` does. */
    bus?: RoomBus | undefined;
  } = {},
): Rooms {
  checkKeys(options, ["bus"]);
  const { bus } = options;
  if (!bus) warnIfSeveralProcesses("a broadcast reaches only the sockets of one: give createRooms a redisRoomBus");
  const sender = randomId();
  const rooms = new Map<string, { members: Set<Socket>; subscribed: Promise<boolean> }>();
  const joined = new WeakMap<Socket, Set<string>>();

  const deliver = (room: string, message: SocketMessage, except?: Socket): void => {
    for (const member of rooms.get(room)?.members ?? []) if (member !== except) member.send(message);
  };
  const receive = (room: string, packet: Uint8Array): void => {
    const bytes = Buffer.from(packet.buffer, packet.byteOffset, packet.length);
    const [, kind, from] = /^1([tb])([0-9a-f]{32})$/.exec(bytes.toString("latin1", 0, headerBytes)) ?? [];
    if (from === undefined || from === sender) return;
    deliver(room, kind === "t" ? bytes.toString("utf8", headerBytes) : bytes.subarray(headerBytes));
  };
  const leave = (room: string, socket: Socket): void => {
    const members = rooms.get(room)?.members;
    joined.get(socket)?.delete(room);
    if (!members?.delete(socket) || members.size > 0) return;
    rooms.delete(room);
    bus?.unsubscribe(room);
  };
  const roomsOf = (socket: Socket): Set<string> => {
    const known = joined.get(socket);
    if (known) return known;
    const names = new Set<string>();
    joined.set(socket, names);
    socket.call.signal.addEventListener("abort", () => {
      for (const name of names) leave(name, socket);
    });
    return names;
  };

  return {
    leave,
    members: (room) => [...(rooms.get(room)?.members ?? [])],
    join(room, socket) {
      checkName(room);
      if (socket.call.signal.aborted) return Promise.resolve();
      const names = roomsOf(socket);
      if (names.size >= maxRoomsPerSocket && !names.has(room)) {
        throw refusal(Code.ResourceExhausted, `a socket may be in ${maxRoomsPerSocket} rooms at most`);
      }
      const entry = rooms.get(room) ?? {
        members: new Set(),
        subscribed: reached(bus?.subscribe(room, (packet) => receive(room, packet))),
      };
      rooms.set(room, entry);
      entry.members.add(socket);
      names.add(room);
      return entry.subscribed.then(() => {});
    },
    broadcast(room, message, options = {}) {
      checkKeys(options, ["except"], { throws: "never" });
      const { except } = options;
      checkName(room);
      checkMessage(message);
      deliver(room, message, except);
      const isText = typeof message === "string";
      const header = `1${isText ? "t" : "b"}${sender}`;
      return reached(
        bus?.publish(room, isText ? Buffer.from(header + message) : Buffer.concat([Buffer.from(header), message])),
      );
    },
  };
}

/** A bus that is down must not close the sockets that this replica can still serve. */
async function reached(work: Promise<void> | undefined): Promise<boolean> {
  try {
    await work;
    return true;
  } catch (err) {
    currentCall()?.log.warn({ err }, "could not reach the other replicas of a room");
    return false;
  }
}

function checkName(room: string): void {
  if (typeof room === "string" && room.length > 0 && room.length <= maxNameLength && !/\p{Cs}/u.test(room)) return;
  throw refusal(Code.InvalidArgument, `a room's name is text of 1 to ${maxNameLength} characters`);
}
