import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";

const unitsMs: Readonly<Record<string, number>> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };

/** The milliseconds in a `grpc-timeout` header. The spec allows eight digits; longer ones do no harm. */
export function parseGrpcTimeout(text: string): number {
  if (!/^\d{1,20}[HMSmun]$/.test(text)) {
    const message = `grpc-timeout must be digits and a unit (H, M, S, m, u or n), not ${JSON.stringify(text.slice(0, 40))}`;
    throw refusal(Code.InvalidArgument, message);
  }
  return Number(text.slice(0, -1)) * (unitsMs[text.slice(-1)] as number);
}

/** The `grpc-timeout` for this many milliseconds, rounded up. There is none for a time that eight digits cannot hold. */
export function formatGrpcTimeout(timeoutMs: number): string | undefined {
  if (timeoutMs <= 99_999_999) return `${Math.max(1, Math.ceil(timeoutMs))}m`;
  for (const unit of "SMH") {
    const count = Math.ceil(timeoutMs / (unitsMs[unit] as number));
    if (count <= 99_999_999) return `${count}${unit}`;
  }
  return undefined;
}
