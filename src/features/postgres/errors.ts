import { AppError, wrap } from "cortado/errors";
import { Code, type Interceptor, StatusError } from "cortado/plugin";

/** By SQLSTATE. Any other failure of a statement is `Internal`. */
const codes = new Map([
  ["22021", Code.InvalidArgument], // character_not_in_repertoire: NUL in text
  ["22P05", Code.InvalidArgument], // untranslatable_character: NUL in jsonb
  ["23505", Code.AlreadyExists], // unique_violation
  ["25006", Code.Unavailable], // read_only_sql_transaction: the primary has become a standby
  ["40001", Code.Aborted], // serialization_failure
  ["40P01", Code.Aborted], // deadlock_detected
  ["55P03", Code.Aborted], // lock_not_available
  ["57014", Code.DeadlineExceeded], // query_canceled: statement_timeout
]);

const unstorableText = "some text has a character that the database cannot store, such as NUL";

/** Errors stay as `pg` made them, since programs and ORMs read their `code`. Their status is kept beside them. */
const statuses = new WeakMap<object, Code>();

function withStatus<E extends Error>(error: E, code: Code): E {
  statuses.set(error, code);
  return error;
}

/** The SQLSTATE of an error that the server sent. */
export function sqlStateOf(error: unknown): string | undefined {
  const { severity, code } = Object(error);
  return typeof severity === "string" && typeof code === "string" ? code : undefined;
}

export function statementFailed(error: Error): Error {
  return withStatus(error, codes.get(sqlStateOf(error) ?? "") ?? Code.Internal);
}

export function unavailable(cause: unknown): Error {
  // A host with several addresses fails with an AggregateError, which has no message.
  const reason = Object(cause).message || Object(cause).code;
  const error = new AppError(`PostgreSQL is unavailable: ${reason}`, { code: Code.Unavailable, cause });
  return withStatus(error, Code.Unavailable);
}

export function outcomeUnknown(cause: unknown): Error {
  const message = "the connection to the database was lost during a commit, so its outcome is unknown";
  return withStatus(new StatusError(Code.Unknown, message, { cause }), Code.Unknown);
}

export function failureWasCaught(cause: unknown): Error {
  const message =
    "the transaction was rolled back, since one of its statements failed and the error was caught. " +
    "To go on after a failure, run that statement in a nested db.transaction()";
  return withStatus(new Error(message, { cause }), Code.Internal);
}

/** An error and its causes, since ORMs wrap what they catch. */
function* causes(error: unknown): Generator<object> {
  for (let depth = 0; depth < 10 && error instanceof Error; depth++, error = error.cause) yield error;
}

/** Whether running the whole transaction again may succeed. */
export function isSerializationFailure(error: unknown): boolean {
  const chain = [...causes(error)];
  return chain.some((cause) => statuses.has(cause) && ["40001", "40P01"].includes(sqlStateOf(cause) ?? ""));
}

function giveStatus(error: unknown): never {
  for (const cause of causes(error)) {
    const hasOwnStatus = cause instanceof StatusError || (cause instanceof AppError && cause.code !== Code.Internal);
    if (cause === error && hasOwnStatus) break;
    const code = statuses.get(cause);
    if (code === Code.Internal) break;
    if (code === undefined) continue;
    if (code === Code.InvalidArgument) throw new StatusError(code, unstorableText, { cause: error });
    throw cause instanceof StatusError ? cause : wrap(error, "", { code });
  }
  throw error;
}

/** Gives the caller the status of a database error that nothing caught, and none of its text. */
export const statusInterceptor: Interceptor = (_call, next) => next().catch(giveStatus);
