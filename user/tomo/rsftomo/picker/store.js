// What the page knows, and its one line to the server, which holds the interpretation itself.

export const store = {
  survey: null, state: null, section: null, curve: null,
  tool: "select", zone: 1, segment: null,
};

const listeners = [], waiting = [];
let sending = false;

export const onChange = (listener) => listeners.push(listener);
export const selectedZone = () => store.state.zones.find((zone) => zone.number === store.zone);
export const newGesture = () => `${Date.now()}-${Math.random()}`;
export const isIdle = () => !sending;

export function change(values = {}) {
  Object.assign(store, values);
  if (!store.state) return;
  if (!selectedZone()) store.zone = 1;
  if (store.segment >= store.state.segments.length) store.segment = null;
  for (const listener of listeners) listener();
}

export function say(text, isError = false) {
  const message = document.getElementById("message");
  message.textContent = text && text[0].toUpperCase() + text.slice(1);
  message.classList.toggle("error", isError);
}

// Commands go one at a time. Within a gesture only the latest waits, so a drag never falls behind.
export function send(command, whileBusy = "") {
  if (command.gesture && waiting.at(-1)?.command.gesture === command.gesture) waiting.pop().resolve(null);
  return new Promise((resolve) => {
    waiting.push({ command, whileBusy, resolve });
    if (!sending) drain();
  });
}

async function drain() {
  sending = true;
  document.body.dataset.idle = "no";
  while (waiting.length) {
    const { command, whileBusy, resolve } = waiting.shift();
    if (whileBusy) say(whileBusy);
    document.body.classList.toggle("busy", Boolean(whileBusy));
    const { error, note, ...news } = await post(command);
    sending = waiting.length > 0;
    say(error ?? note ?? "", Boolean(error));
    if (store.curve && !error && outdates(command, store.curve)) store.curve.stale = true;
    change(news);
    resolve(error ? null : news);
  }
  document.body.classList.remove("busy");
  document.body.dataset.idle = "yes";
}

function outdates(command, curve) {
  if (command.do !== "set") return !["curve", "stack", "save"].includes(command.do);
  return command.zone !== curve.zone || Object.keys(command.values).some((name) => !(name in curve.points[0].values));
}

async function post(command) {
  try {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(command) };
    const response = await fetch("command", request);
    return response.ok ? await response.json() : { error: await response.text() };
  } catch {
    return { error: "sfzonepick does not answer; start it again, and open the address that it prints" };
  }
}
