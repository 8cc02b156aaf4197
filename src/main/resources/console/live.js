// Follows the daemon's events, and keeps the output of recent jobs.
// EventSource cannot send a header, so this reads the stream itself.

import { request } from "./api.js";

const KEPT_JOBS = 20;
const KEPT_CHARACTERS = 200_000;
const KEPT_PIECES = 2000;

/** The daemon sends something every 10 s. */
const SILENCE_MS = 25_000;
const RETRY_MS = 3000;
const TICK_MS = 4000;

export const GAP = { stream: "gap", text: "… output left out …" };

const bus = new EventTarget();
const outputs = new Map();
let connection;
let retry;

/**
 * Listens until the signal aborts, for: "job" (its state or receipt), "output" (a job's id), "online",
 * "offline" (the error), and "tick", which is the time to look at what has no event.
 */
export function on(type, listener, signal) {
  bus.addEventListener(type, (event) => listener(event.detail), { signal });
}

/** Returns the {stream, text} pieces of a job that this page has seen run, or undefined. */
export const outputOf = (job) => outputs.get(job)?.pieces;

export function start() {
  follow();
  // A browser has six connections to a host for all its tabs, so a hidden tab gives its own back.
  document.addEventListener("visibilitychange", follow);
  addEventListener("online", follow);
  setInterval(() => document.hidden || emit("tick"), TICK_MS);
}

function emit(type, detail) {
  bus.dispatchEvent(new CustomEvent(type, { detail }));
}

async function follow() {
  clearTimeout(retry);
  connection?.abort();
  const mine = (connection = new AbortController());
  if (document.hidden) return;
  let cause;
  try {
    await read(mine);
  } catch (error) {
    cause = error;
  }
  if (connection === mine) {
    emit("offline", cause);
    retry = setTimeout(follow, RETRY_MS);
  }
}

async function read(controller) {
  const watch = () => setTimeout(() => controller.abort(), SILENCE_MS);
  let watchdog = watch();
  const response = await request("api/events", { signal: controller.signal });
  // What was printed meanwhile is missing. The daemon repeats it for jobs that still run.
  outputs.forEach((output, job) => output.whole || outputs.delete(job));
  emit("online");
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    clearTimeout(watchdog);
    watchdog = watch();
    const frames = (rest + chunk.value).split("\n\n");
    rest = frames.pop();
    for (const frame of frames) {
      const [, type, data] = /^event: (\w+)\ndata: (.*)$/s.exec(frame) ?? [];
      if (type) take(type, JSON.parse(data));
    }
  }
}

function take(type, data) {
  if (type === "output" || type === "gap") {
    keep(data.job, type === "gap" ? GAP : data);
    return;
  }
  if (type === "started") {
    outputs.set(data.job, { pieces: [], characters: 0, whole: false });
    const oldest = [...outputs].find(([, output]) => output.whole);
    if (outputs.size > KEPT_JOBS && oldest) outputs.delete(oldest[0]);
  } else if (type === "finished" && outputs.has(data.job)) {
    outputs.get(data.job).whole = true;
  }
  emit("job", data);
}

function keep(job, piece) {
  const output = outputs.get(job);
  if (!output) return;
  const { pieces } = output;
  pieces.push({ ...piece });
  output.characters += piece.text.length;
  while (pieces.length > 2 && (output.characters > KEPT_CHARACTERS || pieces.length > KEPT_PIECES)) {
    const dropped = pieces[0] === GAP ? pieces.splice(1, 1) : pieces.splice(0, 1, GAP);
    output.characters -= dropped[0].text.length;
  }
  emit("output", job);
}
