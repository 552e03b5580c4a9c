const SHOWN = [
  'content-type',
  'content-encoding',
  'content-length',
  'content-range',
  'etag',
  'vary',
]

const answer = document.querySelector('#answer')
let etag = ''

const requestHeaders = {
  whole: () => ({}),
  changed: () => ({ 'if-none-match': etag }),
  range: () => ({ range: 'bytes=0-99' }),
}

async function showStats() {
  const stats = await (await fetch('api/stats')).json()
  for (const cell of document.querySelectorAll('[data-stat]')) {
    cell.textContent = stats[cell.dataset.stat].toLocaleString()
  }
}

async function ask(kind) {
  try {
    // Without no-store, the browser's own cache would turn a 304 into a 200.
    const headers = requestHeaders[kind]()
    const response = await fetch('style.css', { headers, cache: 'no-store' })
    if (response.status === 200) etag = response.headers.get('etag')
    const lines = SHOWN.filter((name) => response.headers.has(name)).map(
      (name) => `${name}: ${response.headers.get(name)}`,
    )
    answer.textContent = [`${response.status} ${response.statusText}`, ...lines].join('\n')
    await showStats()
  } catch {
    answer.textContent = 'The server did not answer. Is "npm run example" still running?'
  }
}

for (const button of document.querySelectorAll('[data-request]')) {
  button.addEventListener('click', () => ask(button.dataset.request))
}
await ask('whole')
