/** A job's data as it is stored. Plain JSON has no `encoding`. */
export interface Payload {
  readonly json: unknown;
  readonly encoding?: string | undefined;
}

/** Turns a queue's data into what is stored, and back. Each function throws at data that does not fit. */
export interface PayloadCodec {
  write(data: unknown): Payload | Promise<Payload>;
  read(payload: Payload): unknown;
}

/** A job's data, or what is stored if that does not fit the schema, which may be why the job failed. */
export async function readOrRaw(codec: PayloadCodec, payload: Payload): Promise<unknown> {
  try {
    return await codec.read(payload);
  } catch {
    return payload.json;
  }
}
