// The state of notifications, progress indicators and dialogs.
import { type ReadonlySignal, type Signal, signal } from "@preact/signals";
import type { Taking } from "#proto/history";
import { errorMessage, isCancellation } from "./api";

export interface Notice {
  text: string;
  isError: boolean;
  /** If set, the notice has a button, and stays until it is dismissed. */
  action?: { label: string; run: () => void };
}

/** The land that an edit would take. */
export interface ProposedSchedule {
  takings: Taking[];
  /** The number of rows that the server left out. */
  omitted: number;
  download?: () => Promise<void>;
}

export interface Question {
  title: string;
  text: string;
  action: string;
  /** If set, the dialog has a text field with this initial value, and its text is the answer. */
  input?: { label: string; value: string; isSecret?: boolean };
  /** If set, the dialog also has a drop-down list. */
  choice?: { label: string; options: [string, string][]; value: Signal<string> };
  /** If set, the dialog also has a checkbox, for as long as `isShown` is true. */
  check?: { label: string; value: Signal<boolean>; isShown: ReadonlySignal<boolean> };
  /** If set, the dialog lists this land, and the map highlights it. */
  schedule?: ProposedSchedule;
  answer: (text: string | undefined) => void;
}

export const notices = signal<Notice[]>([]);
export const question = signal<Question | undefined>(undefined);
/** The long-running task in progress, if any. `share` is the fraction completed. */
export const task = signal<{ text: string; share?: number; cancel?: () => void } | undefined>(undefined);

const MAX_NOTICES = 4;

export function dismiss(notice: Notice): void {
  notices.value = notices.peek().filter((other) => other !== notice);
}

export function dismissErrors(): void {
  notices.value = notices.peek().filter((notice) => !notice.isError);
}

export function notify(text: string, isError = false, action?: Notice["action"]): void {
  const notice = { text, isError, action };
  notices.value = [...notices.peek().filter((other) => other.text !== text), notice].slice(-MAX_NOTICES);
  if (!action) setTimeout(() => dismiss(notice), isError ? 15_000 : 5_000);
}

/** Lets a promise run in the background, and shows a notification if it fails. */
export function run(work: Promise<unknown>): void {
  work.catch((error: unknown) => {
    if (!isCancellation(error)) notify(errorMessage(error), true);
  });
}

/** Shows a dialog. Resolves to the text entered, or to `undefined` if the user cancels. */
export function ask(asked: Omit<Question, "answer">): Promise<string | undefined> {
  question.peek()?.answer(undefined);
  return new Promise((resolve) => {
    const answer = (text: string | undefined): void => {
      question.value = undefined;
      resolve(text);
    };
    question.value = { ...asked, answer };
  });
}

export function count(number: number | bigint, noun: string): string {
  return `${number.toLocaleString("en")} ${noun}${Number(number) === 1 ? "" : "s"}`;
}
