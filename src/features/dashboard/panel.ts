import { createKey, type Key } from "cortado/plugin";

/** The app's dashboard, if it has one: `host.get(dashboardKey)?.addPanel(panel)`. */
export const dashboardKey: Key<Dashboard> = createKey("dashboard");

/** What a plugin may add to the dashboard. */
export interface Dashboard {
  /** Adds a view to the side bar. */
  addPanel(panel: Panel): void;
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
  /** A table: one object a row, whose keys are the headings. */
  readonly rows?: readonly Readonly<Record<string, number | string>>[];
  /** A remark below it. */
  readonly note?: string | undefined;
  /** Why there is nothing to show, such as an outage. */
  readonly error?: string;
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
