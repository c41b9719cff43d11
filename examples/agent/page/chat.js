// Shows the stream of the task whose id follows the address's `#`. A reload reads it again from the first item.

const TASKS = "http://127.0.0.1:8080/v1/tasks";
const ENDED = ["complete", "error", "cancelled", "resolved_manually"];

const element = (id) => document.getElementById(id);
const taskUrl = () => `${TASKS}/${encodeURIComponent(location.hash.slice(1))}`;

function showStatus(text) {
  element("status").textContent = text;
}

async function call(url, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(url, body ? post : {}).catch(() => {
    throw new Error("The node does not answer.");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error.message);
  return answer;
}

/** A model's words and a tool's are never HTML. */
function addLine(className, text) {
  const line = Object.assign(document.createElement("p"), { className, textContent: text });
  return element("chat").appendChild(line);
}

function follow() {
  const source = new EventSource(`${taskUrl()}/stream`);
  const on = (name, show) => source.addEventListener(name, (event) => show(JSON.parse(event.data)));
  let reply = null;
  let hasEnded = false;

  function addNote(text) {
    addLine("note", text);
    reply = null;
  }

  on("token", (text) => {
    reply ??= addLine("reply", "");
    reply.append(text);
  });
  on("cut_off", () => {
    reply?.classList.add("cut-off");
    reply = null;
  });
  on("approval", ({ name, arguments: given }) => {
    addNote(`${name} ${JSON.stringify(given)} needs an approval`);
    element("decision").hidden = false;
  });
  on("tool", ({ name, outcome }) => {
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
      showStatus(error.message);
    }
  };
}

async function decide(approved) {
  element("decision").hidden = true;
  try {
    await call(`${taskUrl()}/signals/decision`, { approved });
  } catch (error) {
    element("decision").hidden = false;
    showStatus(error.message);
  }
}

element("ask").onsubmit = async (event) => {
  event.preventDefault();
  try {
    const context = { question: element("question").value };
    location.hash = (await call(TASKS, { namespace: "support", name: "agent", context })).task_uuid;
  } catch (error) {
    showStatus(error.message);
  }
};
element("approve").onclick = () => decide(true);
element("decline").onclick = () => decide(false);
window.onhashchange = () => location.reload();
if (location.hash) follow();
