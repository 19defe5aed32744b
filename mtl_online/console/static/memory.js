// What this tab has seen of each subject, kept across a reload and gone when the tab closes.

export function recall(what, subject) {
  return new Map(JSON.parse(sessionStorage.getItem(`${what}:${subject}`)));
}

export function remember(what, subject, map) {
  try {
    sessionStorage.setItem(`${what}:${subject}`, JSON.stringify([...map]));
  } catch {
    sessionStorage.clear(); // full: the journal is the record, and this is only a convenience
  }
}
