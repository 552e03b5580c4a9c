declare const __webpack_require__: unknown
declare const __non_webpack_require__: NodeJS.Require

// CommonJS, so that a peer can be loaded without waiting, from the sources as from the build. The
// name is a variable so that an app's bundler does not demand a peer that the app does not use.
function findPeer(name: string): string | undefined {
  try {
    // In webpack's bundles `require` knows only what was bundled, and Node's own has this other name.
    return typeof __webpack_require__ === 'function'
      ? __non_webpack_require__.resolve(name)
      : require.resolve(name)
  } catch {
    return undefined
  }
}

export = findPeer
