import type { DescMethod } from "@bufbuild/protobuf";
import type { Call } from "./call.js";
import type { Interceptor } from "./interceptor.js";
import type { Operation } from "./operation.js";

/** By exact name, so that a user's own health service is exempt and a look-alike is not. */
const exemptMethods = new Set([
  "/grpc.health.v1.Health/Check",
  "/grpc.health.v1.Health/List",
  "/grpc.health.v1.Health/Watch",
  "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
  "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
]);

/** Whether an operation is health or reflection, which pass every guard. */
export function isExempt({ kind, name }: Operation): boolean {
  return kind === "rpc" && exemptMethods.has(name);
}

export function isExemptMethod({ parent, name }: DescMethod): boolean {
  return exemptMethods.has(`/${parent.typeName}/${name}`);
}

/** An interceptor that lets a call in unless `check` throws. Health and reflection pass unchecked. */
export function guard(check: (call: Call) => Promise<void> | void): Interceptor {
  return (call, next) => {
    const pending = isExempt(call.operation) ? undefined : check(call);
    return pending ? pending.then(next) : next();
  };
}

/** A header for a guard to verify. It falls back to the HTTP headers, since REST passes only some on as metadata. */
export function claimedHeader(call: Call, name: string): string | undefined {
  return (call.metadata.get(name) ?? call.http?.header(name)) || undefined;
}

/** Calls `then` with a value that may be a promise, and stays synchronous when it is not. */
export function andThen<T, R>(value: T | PromiseLike<T>, then: (value: T) => R): R | Promise<Awaited<R>> {
  return isThenable(value) ? (Promise.resolve(value).then(then) as Promise<Awaited<R>>) : then(value);
}

/** Whether a value is a promise, or anything else with `then`. */
export function isThenable<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === "function";
}
