// Shows the stream of the task whose id follows the address's `#`. A reload reads it again from the first item.

const TASKS = "http://127.0.0.1:8080/v1/tasks";
const ENDED = ["complete", "error", "cancelled", "resolved_manually"];

const element = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const taskUrl = () => `${TASKS}/${encodeURIComponent(location.hash.slice(1))}`;

/** @param {string} text */
function showStatus(text) {
  element("status").textContent = text;
}

/** @param {unknown} error */
function showError(error) {
  showStatus(error instanceof Error ? error.message : String(error));
}

/** @type {(url: string, body?: object) => Promise<{ task_uuid: string, status: string }>} */
async function call(url, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(url, body ? post : {}).catch(() => {
    throw new Error("The node does not answer.");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error.message);
  return answer;
}

/**
 * A model's words and a tool's are never HTML.
 * @type {(className: string, text: string) => HTMLElement}
 */
function addLine(className, text) {
  const line = Object.assign(document.createElement("p"), { className, textContent: text });
  return element("chat").appendChild(line);
}

function follow() {
  const source = new EventSource(`${taskUrl()}/stream`);
  /** @type {<Item>(name: string, show: (item: Item) => void) => void} */
  const on = (name, show) => source.addEventListener(name, (event) => show(JSON.parse(event.data)));
  /** @type {HTMLElement | null} */
  let reply = null;
  let hasEnded = false;

  /** @param {string} text */
  function addNote(text) {
    addLine("note", text);
    reply = null;
  }

  on("token", (/** @type {string} */ text) => {
    reply ??= addLine("reply", "");
    reply.append(text);
  });
  on("cut_off", () => {
    reply?.classList.add("cut-off");
    reply = null;
  });
  on("approval", (/** @type {{ name: string, arguments: unknown }} */ { name, arguments: given }) => {
    addNote(`${name} ${JSON.stringify(given)} needs an approval`);
    element("decision").hidden = false;
  });
  on("tool", (/** @type {{ name: string, outcome: unknown }} */ { name, outcome }) => {
    addNote(`${name}: ${JSON.stringify(outcome)}`);
    element("decision").hidden = true;
  });

  source.onopen = () => hasEnded || showStatus("");
  // The browser reconnects by itself, after its last item. Only a stream opened after the task's end is known whole.
  source.onerror = async () => {
    if (hasEnded) return source.close();
    try {
      const { status } = await call(taskUrl());
      hasEnded = ENDED.includes(status);
      if (hasEnded) {
        element("decision").hidden = true;
        showStatus(`The task has ended: ${status}.`);
      }
    } catch (error) {
      showError(error);
    }
  };
}

/** @param {boolean} approved */
async function decide(approved) {
  element("decision").hidden = true;
  try {
    await call(`${taskUrl()}/signals/decision`, { approved });
  } catch (error) {
    element("decision").hidden = false;
    showError(error);
  }
}

element("ask").onsubmit = async (event) => {
  event.preventDefault();
  try {
    const context = { question: /** @type {HTMLInputElement} */ (element("question")).value };
    location.hash = (await call(TASKS, { namespace: "support", name: "agent", context })).task_uuid;
  } catch (error) {
    showError(error);
  }
};
element("approve").onclick = () => decide(true);
element("decline").onclick = () => decide(false);
window.onhashchange = () => location.reload();
if (location.hash) follow();
