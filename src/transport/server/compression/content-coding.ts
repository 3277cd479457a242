import type { Transform } from "node:stream";
import zlib from "node:zlib";

/** One way to compress a response. The levels suit bodies that are made for each request. */
export interface Coding {
  readonly name: string;
  compressSync(body: Uint8Array | string): Buffer;
  compress(body: Uint8Array | string, done: (error: Error | null, compressed: Buffer) => void): void;
  /** Flushes after each write. */
  createStream(): Transform;
}

const { constants } = zlib;
/** Each chunk of output waits for a turn of the event loop. */
const large = { chunkSize: 128 * 1024 };

const gzip: Coding = {
  name: "gzip",
  compressSync: (body) => zlib.gzipSync(body),
  compress: (body, done) => zlib.gzip(body, large, done),
  createStream: () => zlib.createGzip({ flush: constants.Z_SYNC_FLUSH }),
};

// Brotli's own default, quality 11 with a window of 4 MB, is a hundred times slower.
const params = { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 18 };
const brotli: Coding = {
  name: "br",
  compressSync: (body) => zlib.brotliCompressSync(body, { params }),
  compress: (body, done) => zlib.brotliCompress(body, { params, ...large }, done),
  createStream: () => zlib.createBrotliCompress({ params, flush: constants.BROTLI_OPERATION_FLUSH }),
};

/** What Node has from 22.15. */
interface Zstd {
  zstdCompressSync(body: Uint8Array | string): Buffer;
  zstdCompress(body: Uint8Array | string, options: object, done: (error: Error | null, result: Buffer) => void): void;
  createZstdCompress(options: object): Transform;
  constants: { ZSTD_e_flush: number; ZSTD_c_windowLog: number };
}

function zstd(node: Zstd): Coding {
  const { ZSTD_e_flush, ZSTD_c_windowLog } = node.constants;
  return {
    name: "zstd",
    compressSync: (body) => node.zstdCompressSync(body),
    compress: (body, done) => node.zstdCompress(body, large, done),
    createStream: () => node.createZstdCompress({ flush: ZSTD_e_flush, params: { [ZSTD_c_windowLog]: 18 } }),
  };
}

export const hasZstd = "zstdCompress" in zlib;

/** The codings to offer, in the order that settles a tie. */
export function codingsWith(zstdAt: "first" | "last" | "off"): readonly Coding[] {
  if (!hasZstd || zstdAt === "off") return [brotli, gzip];
  const coding = zstd(zlib as unknown as Zstd);
  return zstdAt === "first" ? [coding, brotli, gzip] : [brotli, gzip, coding];
}

/** The coding that an `Accept-Encoding` header weighs highest, or none if it prefers the body as it is. */
export function chooseCoding(acceptEncoding: string, codings = codingsWith("first")): Coding | undefined {
  const weights = new Map<string, number>();
  for (const item of acceptEncoding.toLowerCase().split(",", 32)) {
    const [name = "", parameter = ""] = item.split(";", 2).map((part) => part.trim());
    weights.set(name === "x-gzip" ? "gzip" : name, parameter.startsWith("q=") ? Number(parameter.slice(2)) || 0 : 1);
  }
  const weightOf = (coding: Coding): number => weights.get(coding.name) ?? weights.get("*") ?? 0;
  const best = codings.reduce((leader, coding) => (weightOf(coding) > weightOf(leader) ? coding : leader));
  return weightOf(best) > 0 && weightOf(best) >= (weights.get("identity") ?? 0) ? best : undefined;
}
