/** The status of a call in every protocol. The numbers are gRPC's; the names are the ones in metrics and logs. */
export enum Code {
  /** The call succeeded. HTTP 200. */
  OK = 0,
  /** The caller gave up on the call. HTTP 499. */
  Canceled = 1,
  /** A failure that fits no other code. HTTP 500. */
  Unknown = 2,
  /** The request is wrong, whatever state the system is in. HTTP 400. */
  InvalidArgument = 3,
  /** Time ran out, though the work may have been done. HTTP 504. */
  DeadlineExceeded = 4,
  /** What was asked for does not exist. HTTP 404. */
  NotFound = 5,
  /** What was to be created is there already. HTTP 409. */
  AlreadyExists = 6,
  /** The caller is known, and may not do this. HTTP 403. */
  PermissionDenied = 7,
  /** A quota, rate limit or size limit was passed. HTTP 429. */
  ResourceExhausted = 8,
  /** The system's state forbids it, so a retry fails until that changes. HTTP 400. */
  FailedPrecondition = 9,
  /** It clashed with other work, so start the whole transaction again. HTTP 409. */
  Aborted = 10,
  /** A value is past the end of what exists now, such as a page or an offset. HTTP 400. */
  OutOfRange = 11,
  /** The server does not have this method or feature. HTTP 501. */
  Unimplemented = 12,
  /** A fault of the server. HTTP 500. */
  Internal = 13,
  /** The service cannot answer now, and a later try may work. HTTP 503. */
  Unavailable = 14,
  /** Data was lost or damaged for good. HTTP 500. */
  DataLoss = 15,
  /** The caller's credentials are missing or not valid. HTTP 401. */
  Unauthenticated = 16,
}

const httpStatuses = [200, 499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401];

/** The HTTP status that `google.rpc.Code` gives to a code. */
export function httpStatusOf(code: Code): number {
  return httpStatuses[code] ?? 500;
}
