import { type Attributes, type HrTime, ValueType } from "@opentelemetry/api";
import { AggregationTemporality, type DataPoint, DataPointType, type MetricData } from "@opentelemetry/sdk-metrics";

interface Sample {
  readonly labels: Readonly<Record<string, string | number>>;
  readonly value: number;
  readonly metricName?: string;
}

/** One metric, from prom-client's `getMetricsAsJSON`. */
export interface Collected {
  readonly name: string;
  readonly help: string;
  readonly type: "counter" | "gauge" | "histogram" | "summary";
  readonly values: readonly Sample[];
}

interface Buckets {
  readonly attributes: Attributes;
  readonly boundaries: number[];
  /** Cumulative, as in Prometheus. */
  readonly totals: number[];
  sum: number;
}

const hrTimeOf = (ms: number): HrTime => [Math.floor(ms / 1000), Math.floor(ms % 1000) * 1e6];

/** Turns a registry's metrics into OTLP's, under the names that `/metrics` gives them. Calls pay nothing for it. */
export class RegistryBridge {
  readonly #deltas: boolean;
  #start = hrTimeOf(Date.now());
  #end = this.#start;
  #before = new Map<string, readonly number[]>();
  #now = new Map<string, readonly number[]>();

  constructor(deltas: boolean) {
    this.#deltas = deltas;
  }

  convert(collected: readonly Collected[]): MetricData[] {
    if (this.#deltas) this.#start = this.#end;
    this.#end = hrTimeOf(Date.now());
    const converted = collected.flatMap((metric) => this.#convert(metric));
    // A failed collection must not make the next one count everything again.
    if (collected.length > 0) [this.#before, this.#now] = [this.#now, new Map()];
    return converted.filter(({ dataPoints }) => dataPoints.length > 0);
  }

  #convert({ name, help, type, values }: Collected): MetricData[] {
    const unit = /_seconds(_total)?$/.test(name) ? "s" : /_bytes(_total)?$/.test(name) ? "By" : "";
    const common = {
      descriptor: { name, description: help, unit, valueType: ValueType.DOUBLE },
      aggregationTemporality: AggregationTemporality[this.#deltas ? "DELTA" : "CUMULATIVE"],
    };
    if (type === "summary") {
      // The SDK has no summaries: the quantiles are a gauge, and the sum and the count are counters.
      return [name, `${name}_sum`, `${name}_count`].flatMap((part) => {
        const own = values.filter(({ metricName = name }) => metricName === part);
        return this.#convert({ name: part, help, type: part === name ? "gauge" : "counter", values: own });
      });
    }
    if (type === "histogram") {
      const dataPoints = bucketsOf(values).map(({ attributes, boundaries, totals, sum: total }) => {
        const [sum = 0, ...upTo] = this.#counted(name, attributes, [total, ...totals]);
        const counts = upTo.map((count, i) => count - (upTo[i - 1] ?? 0));
        return this.#point(attributes, { buckets: { boundaries, counts }, sum, count: upTo.at(-1) ?? 0 });
      });
      return [{ ...common, dataPointType: DataPointType.HISTOGRAM, dataPoints }];
    }
    // JSON has no NaN, which is what Node's event-loop lag is before its first sample.
    const finite = values.filter(({ value }) => Number.isFinite(value));
    if (type === "gauge") {
      const dataPoints = finite.map(({ labels, value }) => this.#point(labels, value));
      return [{ ...common, dataPointType: DataPointType.GAUGE, dataPoints }];
    }
    const dataPoints = finite.map(({ labels, value }) =>
      this.#point(labels, this.#counted(name, labels, [value])[0] ?? 0),
    );
    return [{ ...common, dataPointType: DataPointType.SUM, isMonotonic: true, dataPoints }];
  }

  /** A series' cumulative values, or their deltas. A count that has fallen means a reset. */
  #counted(name: string, attributes: Attributes, totals: readonly number[]): readonly number[] {
    if (!this.#deltas) return totals;
    const key = name + JSON.stringify(attributes);
    const before = this.#before.get(key);
    this.#now.set(key, totals);
    if (!before || (before.at(-1) ?? 0) > (totals.at(-1) ?? 0)) return totals;
    return totals.map((total, i) => total - (before[i] ?? 0));
  }

  #point<T>(attributes: Attributes, value: T): DataPoint<T> {
    return { startTime: this.#start, endTime: this.#end, attributes, value };
  }
}

function bucketsOf(values: readonly Sample[]): Buckets[] {
  const series = new Map<string, Buckets>();
  for (const { labels, value, metricName = "" } of values) {
    const { le, ...attributes } = labels;
    const key = JSON.stringify(Object.entries(attributes).sort());
    const buckets = series.get(key) ?? { attributes, boundaries: [], totals: [], sum: 0 };
    series.set(key, buckets);
    if (le !== undefined) buckets.totals.push(value);
    else if (metricName.endsWith("_sum")) buckets.sum = value;
    if (le !== undefined && Number.isFinite(Number(le))) buckets.boundaries.push(Number(le));
  }
  return [...series.values()];
}
