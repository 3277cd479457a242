/** Something that the user can mend. It is printed without a stack. */
export class Failure extends Error {
  readonly exitCode: number = 1;
}

/** The command line itself is wrong. */
export class UsageError extends Failure {
  override readonly exitCode = 2;
}

/** The command's own words go to standard error, so that standard output is the result or the service's log alone. */
export function say(text: string): void {
  process.stderr.write(`${text}\n`);
}
