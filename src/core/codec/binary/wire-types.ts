import { ScalarType } from "@bufbuild/protobuf";
import { WireType } from "@bufbuild/protobuf/wire";
import { js, type Source } from "../source.js";

const { Varint, Bit32, Bit64, LengthDelimited } = WireType;

/** For each scalar type: its wire type, and its methods on `BinaryReader` and `BinaryWriter`. */
export const wireTypes: Record<ScalarType, { wireType: WireType; read: Source; write: Source }> = {
  [ScalarType.INT32]: { wireType: Varint, read: js`int32`, write: js`int32` },
  [ScalarType.UINT32]: { wireType: Varint, read: js`uint32`, write: js`uint32` },
  [ScalarType.SINT32]: { wireType: Varint, read: js`sint32`, write: js`sint32` },
  [ScalarType.INT64]: { wireType: Varint, read: js`int64`, write: js`int64` },
  [ScalarType.UINT64]: { wireType: Varint, read: js`uint64`, write: js`int64` },
  [ScalarType.SINT64]: { wireType: Varint, read: js`sint64`, write: js`sint64` },
  [ScalarType.BOOL]: { wireType: Varint, read: js`bool`, write: js`bool` },
  [ScalarType.FIXED32]: { wireType: Bit32, read: js`fixed32`, write: js`fixed32` },
  [ScalarType.SFIXED32]: { wireType: Bit32, read: js`sfixed32`, write: js`fixed32` },
  [ScalarType.FLOAT]: { wireType: Bit32, read: js`float`, write: js`float` },
  [ScalarType.FIXED64]: { wireType: Bit64, read: js`fixed64`, write: js`fixed64` },
  [ScalarType.SFIXED64]: { wireType: Bit64, read: js`sfixed64`, write: js`fixed64` },
  [ScalarType.DOUBLE]: { wireType: Bit64, read: js`double`, write: js`double` },
  [ScalarType.STRING]: { wireType: LengthDelimited, read: js`string`, write: js`string` },
  [ScalarType.BYTES]: { wireType: LengthDelimited, read: js`bytes`, write: js`bytes` },
};
