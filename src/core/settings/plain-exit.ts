const messages = new WeakMap<object, string>();

/**
 * If `error` goes uncaught and ends the process, prints `message` in place of Node's stack trace. An empty one prints
 * nothing. A program that catches the error, or handles `uncaughtException`, sees no difference.
 */
export function exitPlainlyOn(error: unknown, message: string): void {
  if (typeof error !== "object" || error === null) return;
  messages.set(error, message);
  if (!process.listeners("uncaughtExceptionMonitor").includes(monitor)) process.on("uncaughtExceptionMonitor", monitor);
}

function monitor(error: Error): void {
  const message = messages.get(error);
  if (message === undefined || process.listenerCount("uncaughtException") > 0) return;
  // A worker thread's error belongs to its parent.
  if (!process.getBuiltinModule("node:worker_threads").isMainThread) return;
  if (process.hasUncaughtExceptionCaptureCallback()) return;
  if (message) process.stderr.write(`${message}\n`);
  process.exit(1);
}
