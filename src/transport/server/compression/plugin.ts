import { definePlugin, type Plugin } from "../../../core/plugin/plugin.js";
import { lenient, setting } from "../../../core/settings/setting.js";
import { routesKey } from "../routes.js";
import { codingsWith, hasZstd } from "./content-coding.js";
import { compressionFilter } from "./filter.js";

export const compressionSettings = {
  httpCompressionMinBytes: setting.integer("HTTP_COMPRESSION_MIN_SIZE", {
    default: 256,
    min: 0,
    description: "The smallest response body, in bytes, that is compressed.",
  }),
  disableHttpCompression: setting.flag("DISABLE_HTTP_COMPRESSION", "Do not compress responses by `Accept-Encoding`."),
  disableZstd: lenient(setting.flag("DISABLE_ZSTD_COMPRESSION", "Never answer in zstd, which Node has from 22.15.")),
  preferZstd: lenient(
    setting.boolean("PREFER_ZSTD", {
      description: "Whether zstd wins when a client weighs it as high as Brotli or gzip, as it does by default.",
    }),
  ),
};

export const compressionPlugin: Plugin = definePlugin({
  name: "cortado:compression",
  settings: compressionSettings,
  setup(host, { disableHttpCompression, httpCompressionMinBytes, disableZstd, preferZstd }) {
    if (preferZstd && !hasZstd) host.log.warn("PREFER_ZSTD has no effect: zstd needs Node 22.15 or later");
    const codings = codingsWith(disableZstd ? "off" : preferZstd === false ? "last" : "first");
    if (!disableHttpCompression) host.require(routesKey).filter(compressionFilter(httpCompressionMinBytes, codings));
  },
});
