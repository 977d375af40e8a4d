// What the editor tells and asks the user.
import { type Signal, signal } from "@preact/signals";
import { explain, isCancellation } from "./api";

export interface Notice {
  text: string;
  isError: boolean;
}

export interface Question {
  title: string;
  text: string;
  action: string;
  /** If set, the answer is a line of text that starts as this. */
  input?: { label: string; value: string; isSecret?: boolean };
  /** If set, a menu is shown too. */
  choice?: { label: string; options: [string, string][]; value: Signal<string> };
  answer: (text: string | undefined) => void;
}

export const notices = signal<Notice[]>([]);
export const question = signal<Question | undefined>(undefined);
/** Long work that is under way. */
export const task = signal<{ text: string; share?: number; cancel?: () => void } | undefined>(undefined);

const MOST_NOTICES = 4;

export function dismiss(notice: Notice): void {
  notices.value = notices.peek().filter((other) => other !== notice);
}

export function dismissErrors(): void {
  notices.value = notices.peek().filter((notice) => !notice.isError);
}

export function tell(text: string, isError = false): void {
  const notice = { text, isError };
  notices.value = [...notices.peek().filter((other) => other.text !== text), notice].slice(-MOST_NOTICES);
  setTimeout(() => dismiss(notice), isError ? 15_000 : 5_000);
}

/** Lets work run on, and shows its failure. */
export function run(work: Promise<unknown>): void {
  work.catch((error: unknown) => {
    if (!isCancellation(error)) tell(explain(error), true);
  });
}

/** Resolves to `undefined` if the user declines. */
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
