/** On the definition of a queue's worker: that queue, for the app to connect. */
export const consumedQueue = Symbol("consumed queue");
