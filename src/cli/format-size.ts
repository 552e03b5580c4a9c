const UNITS = ['kB', 'MB', 'GB', 'TB']

export function formatSize(bytes: number): string {
  const power = Math.min(UNITS.length, Math.floor(Math.log10(bytes) / 3))
  return power < 1 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${UNITS[power - 1]}`
}
