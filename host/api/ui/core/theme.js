// The theme of the dashboard and of the API reference.

const STORED_AS = "stepwell.theme";
const { dataset } = document.documentElement;

export const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

try {
  dataset.theme = localStorage.getItem(STORED_AS) ?? "";
} catch {
  // Where storage is refused, the theme is the system's.
}

export const isDark = () => (dataset.theme ? dataset.theme === "dark" : systemIsDark.matches);

export function switchTheme() {
  // Switching back to the system's theme follows the system again.
  dataset.theme = isDark() !== systemIsDark.matches ? "" : isDark() ? "light" : "dark";
  localStorage.setItem(STORED_AS, dataset.theme);
}
