// The boot ROM's tables of floating-point functions (RP2040 datasheet, 2.8.3.2), as the Pico SDK calls them.
// As in the ROM, a denormal number is zero and a NaN is infinite. Each function gives its cycles.

const view = new DataView(new ArrayBuffer(8));
const tamed = (x, least) => (Number.isNaN(x) ? Infinity : Math.abs(x) < least ? 0 * x : x);

// A kind of number: how many registers it takes, and how it is read from them and written to them.
const FLOAT = {
  words: 1,
  get(r, at) {
    view.setUint32(0, r[at]);
    return tamed(view.getFloat32(0), 2 ** -126);
  },
  put(r, at, x) {
    view.setFloat32(0, tamed(x, 2 ** -126));
    r[at] = view.getUint32(0);
  },
};
const DOUBLE = {
  words: 2,
  get(r, at) {
    view.setUint32(0, r[at + 1]);
    view.setUint32(4, r[at]);
    return tamed(view.getFloat64(0), 2 ** -1022);
  },
  put(r, at, x) {
    view.setFloat64(0, tamed(x, 2 ** -1022));
    [r[at + 1], r[at]] = [view.getUint32(0), view.getUint32(4)];
  },
};

// It is rounded down, and held to its range.
function integer(words, isSigned) {
  const span = 2 ** (32 * words - isSigned);
  const high = (word) => (isSigned ? word | 0 : word);
  return {
    words,
    get: (r, at) => (words === 1 ? high(r[at]) : high(r[at + 1]) * 2 ** 32 + r[at]),
    put(r, at, x) {
      const whole = x >= span ? BigInt(span) - 1n : BigInt(Math.floor(Math.max(x, isSigned ? -span : 0)));
      for (let k = 0; k < words; k++) r[at + k] = Number(BigInt.asUintN(32, whole >> BigInt(32 * k)));
    },
  };
}

export function floatFunctions(isDouble) {
  const [own, other] = isDouble ? [DOUBLE, FLOAT] : [FLOAT, DOUBLE];
  const of = (result, ...cycles) => (r) => {
    own.put(r, 0, result(own.get(r, 0), own.get(r, own.words)));
    return cycles[+isDouble];
  };
  // A fixed-point number's binary places follow it in the next register.
  const convert = (from, to, placesSign) => (r) => {
    to.put(r, 0, from.get(r, 0) * 2 ** (placesSign * (r[from.words] | 0)));
    return 50;
  };
  const kinds = (words) => [integer(words, true), integer(words, false)];
  const toIntegers = (words) => kinds(words).flatMap((kind) => [convert(own, kind, 0), convert(own, kind, 1)]);
  const fromIntegers = (words) => kinds(words).flatMap((kind) => [convert(kind, own, 0), convert(kind, own, -1)]);
  const sineAndCosine = (r) => {
    const angle = own.get(r, 0);
    own.put(r, 0, Math.sin(angle));
    own.put(r, own.words, Math.cos(angle));
    return isDouble ? 1620 : 580;
  };
  const unused = () => {
    throw new Error("the image calls a function that only the real boot ROM has");
  };
  return [
    of((a, b) => a + b, 71, 91),
    of((a, b) => a - b, 74, 95),
    of((a, b) => a * b, 58, 155),
    of((a, b) => a / b, 71, 183),
    unused,
    unused,
    of((a) => (a < 0 ? -Infinity : Math.sqrt(a)), 63, 169),
    ...toIntegers(1),
    ...fromIntegers(1),
    of(Math.cos, 590, 1620),
    sineAndCosine,
    of(Math.tan, 650, 1890),
    sineAndCosine,
    of(Math.exp, 520, 800),
    of((a) => (a < 0 ? -Infinity : Math.log(a)), 790, 430),
    unused,
    of(Math.atan2, 670, 2170),
    ...fromIntegers(2),
    ...toIntegers(2),
    convert(own, other, 0),
  ];
}
