import { setting } from "../../core/settings/setting.js";

function parseCount(text: string): number | "auto" | undefined {
  if (text.toLowerCase() === "auto") return "auto";
  return /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 256 ? Number(text) : undefined;
}

export const processSettings = {
  processes: setting.custom("PROCESSES", "auto, or a whole number from 1 to 256", parseCount, {
    default: 1,
    description:
      "How many processes `run()` serves the ports with. `auto` is one for each core that may be used, if memory allows.",
  }),
};
