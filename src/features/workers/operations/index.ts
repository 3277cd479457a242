/**
 * Long-running operations (AIP-151): methods whose work goes on in a job, and the service that follows them.
 * @module cortado/operations
 */

export { type Operation, OperationSchema, Operations } from "../../../gen/google/longrunning/operations_pb.js";
export { type LongRunning, type LongRunningOptions, longRunning, type RunningOperation } from "./long-running.js";
export { type WaitOptions, waitForOperation } from "./wait.js";
