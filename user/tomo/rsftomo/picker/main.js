// Starts the page, and runs its toolbar and keys.

import { drawControls, startControls } from "./controls.js";
import { HINTS, closeZone, startEditing, useTool } from "./editing.js";
import { drawGathers } from "./gathers.js";
import { drawSection } from "./section.js";
import { change, onChange, selectedZone, send, store } from "./store.js";

const byId = (id) => document.getElementById(id);
const tools = document.querySelectorAll("[data-tool]");

const actions = {
  undo: () => send({ do: "undo" }),
  redo: () => send({ do: "redo" }),
  save: () => send({ do: "save" }),
  stack: () => send({ do: "stack" }, "Stacking…"),
  remove() {
    if (store.segment !== null) send({ do: "segment", index: store.segment, ends: null });
    else if (selectedZone().corners) send({ do: "polygon", zone: store.zone, corners: null });
    change({ segment: null });
  },
};

function drawToolbar() {
  for (const button of tools) button.ariaPressed = button.dataset.tool === store.tool;
  byId("undo").disabled = !store.state.canUndo;
  byId("redo").disabled = !store.state.canRedo;
  byId("remove").disabled = store.segment === null && !selectedZone().corners;
  byId("saved").textContent = store.state.unsaved ? "Unsaved changes" : "";
  byId("hint").textContent = HINTS[store.tool];
}

function pressKey(event) {
  const key = event.key.toLowerCase(), typing = event.target.matches("input[type=number], select");
  const withControl = { z: event.shiftKey ? actions.redo : actions.undo, y: actions.redo, s: actions.save };
  const alone = {
    v: () => useTool("select"), s: () => useTool("segment"), z: () => useTool("zone"), escape: () => useTool("select"),
    delete: actions.remove, backspace: actions.remove, enter: store.tool === "zone" && closeZone,
  };
  const action = event.ctrlKey || event.metaKey ? withControl[key] : !typing && alone[key];
  if (!action) return;
  event.preventDefault();
  action();
}

if (await send({ do: "start" })) {
  startControls();
  startEditing();
  for (const [name, action] of Object.entries(actions)) byId(name).addEventListener("click", action);
  for (const button of tools) button.addEventListener("click", () => useTool(button.dataset.tool));
  for (const name of ["show-rays", "show-colours"]) byId(name).addEventListener("change", drawSection);
  byId("save").title = `Write ${store.survey.files.join(", ")} (Ctrl+S)`;
  addEventListener("keydown", pressKey);
  [drawToolbar, drawGathers, drawSection, drawControls].forEach(onChange);
  new ResizeObserver(() => change()).observe(document.querySelector("main"));
  change();
}
