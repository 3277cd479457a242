/** A status that the user's code chose, if a response can have it. */
export function checkedStatus(status: number): number {
  if (Number.isInteger(status) && status >= 200 && status <= 599) return status;
  throw new RangeError(`an HTTP status must be a whole number from 200 to 599, not ${status}`);
}
