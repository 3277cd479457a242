// Timestamp and Duration as text. protobuf-es would read February 30 and "1second", and is slow to write them.

import type { Duration, Timestamp } from "@bufbuild/protobuf/wkt";
import { expected, FieldError } from "../field-error.js";
import { costs, spend } from "../meter.js";
import { asInt32, asInt64 } from "../scalars.js";
import { asFields } from "../shapes.js";

const firstSecond = -62_135_596_800; // 0001-01-01T00:00:00Z
const lastSecond = 253_402_300_799; // 9999-12-31T23:59:59Z
const longestSeconds = 315_576_000_000;
const timestampText =
  /^(\d{4})-(\d\d)-(\d\d)T([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d{1,9}))?(?:Z|([+-])([01]\d|2[0-3]):([0-5]\d))$/;
const durationText = /^(-?)(\d+)(?:\.(\d{1,9}))?s$/;
const twoDigits = (number: number) => (number < 10 ? `0${number}` : `${number}`);

export function timestampFromJson(json: unknown): Timestamp {
  spend(costs.object);
  const match = typeof json === "string" && timestampText.exec(json);
  if (match) {
    const [, year, month, day, hour, minute, second, fraction, sign, offsetHour, offsetMinute] = match;
    const date = new Date(0);
    const midnight = date.setUTCFullYear(Number(year), Number(month) - 1, Number(day)) / 1000;
    const offset = sign ? (Number(offsetHour) * 60 + Number(offsetMinute)) * (sign === "-" ? -1 : 1) : 0;
    const seconds = midnight + (Number(hour) * 60 + Number(minute) - offset) * 60 + Number(second);
    if (date.getUTCMonth() === Number(month) - 1 && seconds >= firstSecond && seconds <= lastSecond) {
      return { $typeName: "google.protobuf.Timestamp", seconds: BigInt(seconds), nanos: nanosOf(fraction) };
    }
  }
  return expected('an RFC 3339 time such as "2024-03-01T10:00:00Z"', json);
}

export function durationFromJson(json: unknown): Duration {
  spend(costs.object);
  const match = typeof json === "string" && durationText.exec(json);
  if (!match || Number(match[2]) > longestSeconds) return expected('a duration such as "1.5s"', json);
  const sign = match[1] ? -1 : 1;
  const seconds = BigInt(sign * Number(match[2]));
  return { $typeName: "google.protobuf.Duration", seconds, nanos: (sign * nanosOf(match[3])) | 0 };
}

export function timestampToJson(value: unknown): string {
  const { seconds, nanos } = partsOf(value);
  if (seconds < firstSecond || seconds > lastSecond || nanos < 0 || nanos > 999_999_999) {
    throw new FieldError("a timestamp must lie in the years 1 to 9999, with nanos from 0 to 999999999");
  }
  const at = new Date(seconds * 1000);
  const year = `${at.getUTCFullYear()}`.padStart(4, "0");
  const date = `${year}-${twoDigits(at.getUTCMonth() + 1)}-${twoDigits(at.getUTCDate())}`;
  const time = `${twoDigits(at.getUTCHours())}:${twoDigits(at.getUTCMinutes())}:${twoDigits(at.getUTCSeconds())}`;
  return `"${date}T${time}${fractionOf(nanos)}Z"`;
}

export function durationToJson(value: unknown): string {
  const { seconds, nanos } = partsOf(value);
  if (Math.abs(seconds) > longestSeconds || Math.abs(nanos) > 999_999_999 || seconds * nanos < 0) {
    throw new FieldError("a duration must be within 10,000 years, with nanos under a second and of the same sign");
  }
  return `"${seconds < 0 || nanos < 0 ? "-" : ""}${Math.abs(seconds)}${fractionOf(Math.abs(nanos))}s"`;
}

function partsOf(value: unknown): { seconds: number; nanos: number } {
  const { seconds, nanos } = asFields(value);
  return { seconds: Number(asInt64(seconds ?? 0n)), nanos: asInt32(nanos ?? 0) };
}

function nanosOf(fraction: string | undefined): number {
  return fraction ? Number(fraction.padEnd(9, "0")) : 0;
}

/** Zero, three, six or nine digits. */
function fractionOf(nanos: number): string {
  if (nanos === 0) return "";
  const digits = nanos % 1e6 === 0 ? 3 : nanos % 1e3 === 0 ? 6 : 9;
  return `.${`${1e9 + nanos}`.slice(1, 1 + digits)}`;
}
