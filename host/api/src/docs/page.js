// Starts Swagger UI, with the dashboard's theme and login.

import { isDark, switchTheme, systemIsDark } from "/ui/assets/core/theme.js";

const applyTheme = () => document.documentElement.classList.toggle("dark-mode", isDark());

applyTheme();
systemIsDark.addEventListener("change", applyTheme);
document.getElementById("theme").addEventListener("click", () => {
  switchTheme();
  applyTheme();
});

globalThis.SwaggerUIBundle({
  url: "/api-docs/openapi.json",
  dom_id: "#reference",
  deepLinking: true,
  filter: true,
  docExpansion: "none",
  // Each operation's permission is an extension.
  showExtensions: true,
  defaultModelsExpandDepth: 0,
  validatorUrl: null,
  // The server takes the login's cookie for a write only with this header. A copied `curl` has no use for it.
  requestInterceptor: (request) => ({ ...request, headers: { ...request.headers, "x-stepwell-dashboard": "1" } }),
  showMutatedRequest: false,
});

async function describeLogin() {
  const answer = await fetch("/v1/login");
  if (!answer.ok) return "To send requests, log in to the dashboard, or authorize a key below.";
  const { is_required, name } = await answer.json();
  return is_required ? `Requests are sent as ${name ?? "your login"}, unless you authorize another key.` : "";
}

document.getElementById("login").textContent = await describeLogin();
