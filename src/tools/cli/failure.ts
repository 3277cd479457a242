/** An error that the user can fix. It is printed without a stack. */
export class Failure extends Error {
  readonly exitCode: number = 1;
}

/** The command line itself is wrong. */
export class UsageError extends Failure {
  override readonly exitCode = 2;
}

/** Prints to standard error, so that standard output holds only the result or the service's log. */
export function say(text: string): void {
  process.stderr.write(`${text}\n`);
}
