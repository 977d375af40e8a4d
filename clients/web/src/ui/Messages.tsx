// The components that show notifications, progress and dialogs.
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import { dismiss, notices, question, task, notify } from "../notices";
import { newCommits } from "../session";
import { author } from "../state";
import { summary } from "./CommitList";
import { Check, Choice, Field, IconButton } from "./controls";
import { ScheduleTable } from "./ScheduleTable";

export function Messages(): JSX.Element {
  useEffect(() => {
    // Growth commits are not announced, because there are dozens of them and their effect is visible on the map.
    const last = newCommits.value?.commits.findLast(
      (commit) => commit.author !== author.value && !commit.summary.startsWith("grow"),
    );
    if (last) notify(`${last.author}: ${summary(last)}`);
  }, [newCommits.value]);
  return (
    <div class="notices" aria-live="polite">
      {notices.value.map((notice) => (
        <div
          key={notice.text}
          class={notice.isError ? "card notice error" : "card notice"}
          role={notice.isError ? "alert" : undefined}
        >
          <p>{notice.text}</p>
          {notice.action && <button onClick={notice.action.run}>{notice.action.label}</button>}
          <IconButton icon="close" label="Dismiss" onClick={() => dismiss(notice)} />
        </div>
      ))}
      {task.value && (
        <div class="card notice">
          <p>{task.value.text}</p>
          <progress aria-label="Progress" value={task.value.share} />
          {task.value.cancel && <button onClick={task.value.cancel}>Stop</button>}
        </div>
      )}
    </div>
  );
}

export function Dialog(): JSX.Element | null {
  const [dialog, input, asked] = [useRef<HTMLDialogElement>(null), useRef<HTMLInputElement>(null), question.value];
  useLayoutEffect(() => {
    dialog.current?.showModal();
    input.current?.select();
  }, [asked]);
  if (!asked) return null;
  const { choice, check, schedule } = asked;
  const submit = (event: Event): void => {
    event.preventDefault();
    asked.answer(input.current?.value ?? "");
  };
  return (
    <dialog
      key={asked.text}
      ref={dialog}
      class={schedule ? "card beside-map" : "card"}
      aria-label={asked.title}
      onCancel={() => asked.answer(undefined)}
    >
      <form onSubmit={submit}>
        <h2>{asked.title}</h2>
        <p>{asked.text}</p>
        {schedule && <ScheduleTable {...schedule} />}
        {asked.input && (
          <Field label={asked.input.label}>
            {asked.input.isSecret ? (
              <input ref={input} required type="password" />
            ) : (
              <input ref={input} required defaultValue={asked.input.value} />
            )}
          </Field>
        )}
        {choice && <Choice {...choice} value={choice.value.value} onChange={(value) => (choice.value.value = value)} />}
        {check?.isShown.value && (
          <Check
            label={check.label}
            checked={check.value.value}
            onChange={(checked) => (check.value.value = checked)}
          />
        )}
        <div class="row end">
          <button type="button" onClick={() => asked.answer(undefined)}>
            Cancel
          </button>
          <button class="primary">{asked.action}</button>
        </div>
      </form>
    </dialog>
  );
}
