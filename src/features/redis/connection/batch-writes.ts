import type { Socket } from "node:net";

/** Few enough that Redis works on these while we make the next. */
const maxBatch = 12;

/** Sends the commands of one tick together. ioredis makes a system call for each, which costs more than the command. */
export function batchWrites(socket: Socket): Socket {
  const write = socket.write.bind(socket) as (...args: unknown[]) => boolean;
  let batched = 0;
  const flush = (): void => {
    batched = 0;
    socket.uncork();
  };
  socket.write = (...args: unknown[]) => {
    if (batched++ === 0) {
      socket.cork();
      process.nextTick(flush);
    }
    const hasRoom = write(...args);
    if (batched === maxBatch) flush();
    return hasRoom;
  };
  return socket;
}
