import type { Metric, Registry } from "prom-client";

// prom-client hashes the labels on every update. These series are looked up once and then updated as plain numbers;
// prom-client still collects, formats and sums them across processes.

export type Labels = Readonly<Record<string, string>>;

interface Sample {
  labels: Readonly<Record<string, string | number>>;
  value: number;
  metricName?: string;
}

export class CounterSeries {
  value = 0;

  samples(_name: string, labels: Labels): Sample[] {
    return [{ labels, value: this.value }];
  }
}

export class HistogramSeries {
  readonly #bounds: readonly number[];
  /** One for each bound and one for the rest, not yet cumulative. */
  readonly #counts: Float64Array;
  #sum = 0;

  constructor(bounds: readonly number[]) {
    this.#bounds = bounds;
    this.#counts = new Float64Array(bounds.length + 1);
  }

  observe(value: number): void {
    let bucket = 0;
    while (bucket < this.#bounds.length && value > (this.#bounds[bucket] as number)) bucket++;
    (this.#counts[bucket] as number)++;
    this.#sum += value;
  }

  samples(name: string, labels: Labels): Sample[] {
    let total = 0;
    const buckets = Array.from(this.#counts, (count, i) => {
      total += count;
      return { metricName: `${name}_bucket`, labels: { ...labels, le: this.#bounds[i] ?? "+Inf" }, value: total };
    });
    return [
      ...buckets,
      { metricName: `${name}_sum`, labels, value: this.#sum },
      { metricName: `${name}_count`, labels, value: total },
    ];
  }
}

/** All the series of one metric. Keep what `with` returns. */
export class Family<S extends CounterSeries | HistogramSeries> {
  readonly aggregator = "sum";
  readonly #series = new Map<string, { labels: Labels; series: S }>();

  constructor(
    readonly name: string,
    readonly help: string,
    readonly type: "counter" | "histogram",
    private readonly make: () => S,
  ) {}

  /** The number of series so far. */
  get size(): number {
    return this.#series.size;
  }

  with(labels: Labels): S {
    const key = JSON.stringify(labels);
    let entry = this.#series.get(key);
    if (!entry) {
      entry = { labels, series: this.make() };
      this.#series.set(key, entry);
    }
    return entry.series;
  }

  /** prom-client collects through this. */
  async get(): Promise<object> {
    const { name, help, type, aggregator } = this;
    const values = [...this.#series.values()].flatMap(({ labels, series }) => series.samples(name, { ...labels }));
    return { name, help, type, aggregator, values };
  }

  /** prom-client's `resetMetrics` calls this. Series are held by those who update them, so they stay. */
  reset(): void {}
}

export function counterFamily(registry: Registry, name: string, help: string): Family<CounterSeries> {
  return register(registry, new Family(name, help, "counter", () => new CounterSeries()));
}

export function histogramFamily(
  registry: Registry,
  name: string,
  help: string,
  bounds: readonly number[],
): Family<HistogramSeries> {
  return register(registry, new Family(name, help, "histogram", () => new HistogramSeries(bounds)));
}

/** Several interceptors may share a registry, and then they share the family. */
function register<S extends CounterSeries | HistogramSeries>(registry: Registry, family: Family<S>): Family<S> {
  const existing: unknown = registry.getSingleMetric(family.name);
  if (existing instanceof Family) return existing;
  registry.registerMetric(family as unknown as Metric);
  return family;
}
