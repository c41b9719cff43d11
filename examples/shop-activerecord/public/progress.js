// Keeps an order's progress up to date until its task has ended.

const progress = document.getElementById("progress");
let shown = "";

while (!progress.querySelector("[data-ended]")) {
  try {
    const response = await fetch(progress.dataset.source);
    const html = await response.text();
    if (response.ok && html !== shown) progress.innerHTML = shown = html;
  } catch {
    // The application is restarting; the next turn asks again.
  }
  await new Promise((resolve) => setTimeout(resolve, 300));
}
