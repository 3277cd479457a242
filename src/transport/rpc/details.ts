import type { Codecs } from "../../core/codec/codec.js";
import type { Status } from "../../core/errors/status-error.js";

/** A failure's details as `google.protobuf.Any`. It throws if one does not fit its own type. */
export function packDetails({ details }: Status, codecs: Codecs): { typeUrl: string; value: Buffer }[] {
  return details.map(({ desc, value }) => ({
    typeUrl: `type.googleapis.com/${desc.typeName}`,
    value: codecs.binary(desc).encode(value),
  }));
}
