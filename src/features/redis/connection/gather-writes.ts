import type { Socket } from "node:net";

/** Few enough that Redis works on these while we make the next. */
const maxGathered = 12;

/** Sends the commands of one tick together. ioredis makes a system call for each, which costs more than the command. */
export function gatherWrites(socket: Socket): Socket {
  const write = socket.write.bind(socket) as (...args: unknown[]) => boolean;
  let gathered = 0;
  const flush = (): void => {
    gathered = 0;
    socket.uncork();
  };
  socket.write = (...args: unknown[]) => {
    if (gathered++ === 0) {
      socket.cork();
      process.nextTick(flush);
    }
    const hasRoom = write(...args);
    if (gathered === maxGathered) flush();
    return hasRoom;
  };
  return socket;
}
