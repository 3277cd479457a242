/** A client's name for a file, fit to show: no folders, no control or direction characters, no leading dot. */
export function displayName(claimed: string | undefined): string {
  const base = (claimed ?? "").split(/[/\\]/).at(-1) as string;
  const visible = base.replace(/[\p{Cc}\p{Cs}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, "").replace(/^[.\s]+/, "");
  return [...visible.normalize()].slice(0, 255).join("").trim() || "file";
}
