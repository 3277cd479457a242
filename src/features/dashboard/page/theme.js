const key = "cortado.theme.v1";
const labels = { system: "Auto", light: "Light", dark: "Dark" };
const themes = Object.keys(labels);

/** A browser may be set to refuse storage, and the choice then lasts as long as the page. */
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

export function startTheme(button) {
  let theme = themes.find((name) => name === withStorage((storage) => storage.getItem(key))) ?? "system";
  const apply = () => {
    document.documentElement.dataset.theme = theme;
    button.textContent = `Theme: ${labels[theme]}`;
  };
  button.addEventListener("click", () => {
    theme = themes[(themes.indexOf(theme) + 1) % themes.length];
    withStorage((storage) => storage.setItem(key, theme));
    apply();
  });
  apply();
}
