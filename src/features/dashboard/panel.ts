import { createKey, type Key } from "cortado/plugin";

/** The app's dashboard, if it has one: `host.get(dashboardKey)?.addPanel(panel)`. */
export const dashboardKey: Key<Dashboard> = createKey("dashboard");

/** What a plugin may add to the dashboard. */
export interface Dashboard {
  /** Adds a view to the side bar. */
  addPanel(panel: Panel): void;
  /** Lists events or jobs under the current call, each with links to the cycles that handle it. */
  addSent(messages: readonly SentMessage[]): void;
}

/** An event that a call has published, or a job that it has added. */
export interface SentMessage {
  /** A cycle handles it if it is in the call's trace, and has `id` as its log field `eventId` or `jobId`. */
  readonly kind: "event" | "job";
  /** The name of its topic or queue. */
  readonly destination: string;
  /** The event's or the job's ID. */
  readonly id: string;
  /** Whether it was added in a transaction, and so is sent only if that commits. */
  readonly inTransaction: boolean;
}

/** A view of figures and tables. All that it gives is shown as text, never as markup. */
export interface Panel {
  /** Its name in the side bar: letters, digits and spaces. */
  readonly title: string;
  /** One line under the title. */
  readonly description?: string;
  /** What to say when there is no section. */
  readonly emptyText?: string;
  /** What to show. It is asked every few seconds while the panel is open, and again before an action runs. */
  read(): readonly PanelSection[] | Promise<readonly PanelSection[]>;
}

/** One card of a panel. */
export interface PanelSection {
  /** Its heading, which no other section of the panel has. */
  readonly title: string;
  /** Figures, by their labels. */
  readonly stats?: Readonly<Record<string, number | string>>;
  /**
   * A table: one object a row, whose keys are the headings. An empty column is left out, an ISO time is shown in local
   * time, and the ID of an event or a job links to its last cycle.
   */
  readonly rows?: readonly Readonly<Record<string, number | string>>[];
  /** A remark below it. */
  readonly note?: string | undefined;
  /** What is wrong, such as an outage. It is shown in red. */
  readonly error?: string | undefined;
  /** Its buttons. */
  readonly actions?: readonly PanelAction[];
}

/** A button of a section. */
export interface PanelAction {
  /** Its text, which no other button of the section has. */
  readonly label: string;
  /** Asks the user first, with this warning. */
  readonly confirm?: string;
  /** Greys it out. */
  readonly disabled?: boolean;
  /** What it does. The page shows an error that it throws. */
  run(): unknown;
}
