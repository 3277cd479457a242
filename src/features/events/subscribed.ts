/** On the definition of a subscription's worker, for the app to connect its topic. */
export const subscribed = Symbol("subscription");

export interface Subscribed {
  readonly topic: object;
  readonly name: string;
  readonly transactional: boolean;
}
