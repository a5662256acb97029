// The Cortex-M0+'s ordinary instructions, on RAM and flash alone. rp2040js runs them at a tenth of the chip's
// speed, too slowly for live readings. Peripherals, exceptions and the rest stay its work.
// The encodings are those of the ARMv6-M manual, A5.2. The tests hold results and cycles to rp2040js's.

const FLASH = 0x10000000;
const FLASH_BYTES = 16 << 20;
const RAM = 0x20000000;
const RAM_BYTES = 264 << 10;
const [SP, LR, PC] = [13, 14, 15];
// Loads and stores, as bits 9 to 11 of those with a register's offset
const [STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB] = [0, 1, 2, 3, 4, 5, 6];

// Gives a function that runs for so many cycles, or up to an instruction that is not for it, and gives those it took.
export function fastCore(chip) {
  const { core, sram, flash, flash16 } = chip;
  const r = new Int32Array(core.registers.buffer);
  const [ram16, ram32, flash32] = [new Uint16Array(sram.buffer), new Int32Array(sram.buffer), new Int32Array(flash.buffer)];

  return (mostCycles) => {
    // N is the sign of `n`, Z is whether `z` is 0, C is `c`, and V is the sign of `v`.
    let n = core.N ? -1 : 0;
    let z = core.Z ? 0 : 1;
    let c = core.C ? 1 : 0;
    let v = core.V ? -1 : 0;
    let pc = r[PC] & ~1;
    let cycles = 0;

    running: while (cycles < mostCycles) {
      let op = 0;
      if (pc >= RAM && pc < RAM + RAM_BYTES) op = ram16[(pc - RAM) >> 1];
      else if (pc >= FLASH && pc < FLASH + FLASH_BYTES) op = flash16[(pc - FLASH) >> 1];
      else break;
      const low = op & 7;
      const middle = (op >> 3) & 7;
      const high = (op >> 8) & 7;
      const imm5 = (op >> 6) & 31;
      // What is left to do after the switch: a transfer of register d, or d = a + b + carry.
      let transfer = -1, address = 0, d = low;
      let carry = -1, a = 0, b = 0;

      switch (op >> 11) {
        case 0: // LSLS
          if (imm5) c = (r[middle] >> (32 - imm5)) & 1;
          n = z = r[low] = r[middle] << imm5;
          break;
        case 1: // LSRS
          c = (r[middle] >> (imm5 - 1)) & 1;
          n = z = r[low] = imm5 ? (r[middle] >>> imm5) | 0 : 0;
          break;
        case 2: // ASRS
          c = (r[middle] >> (imm5 - 1)) & 1;
          n = z = r[low] = r[middle] >> (imm5 || 31);
          break;
        case 3: // ADDS and SUBS
          carry = (op >> 9) & 1;
          a = r[middle];
          b = (op & 0x400 ? imm5 & 7 : r[imm5 & 7]) ^ -carry;
          break;
        case 4: n = z = r[high] = op & 255; break; // MOVS
        case 5: d = -1; a = r[high]; b = ~(op & 255); carry = 1; break; // CMP
        case 6: d = high; a = r[high]; b = op & 255; carry = 0; break; // ADDS
        case 7: d = high; a = r[high]; b = ~(op & 255); carry = 1; break; // SUBS
        case 8:
          if (op & 0x400) { // any two registers
            const source = (op >> 3) & 15;
            d = low | ((op >> 4) & 8);
            b = r[source];
            if (source === PC) break running;
            if (high === 5) { // CMP
              if (d === PC) break running;
              a = r[d]; d = -1; b = ~b; carry = 1;
            } else if (high === 7 || (high === 6 && d === PC)) { // BX, BLX and MOV to PC
              if (b < 0 || (high === 7 && low)) break running; // such as a return from an exception
              if (high === 7 && op & 0x80) r[LR] = (pc + 2) | 1;
              pc = (b & ~1) - 2;
              cycles++;
            } else if (d === PC || d === SP) break running;
            else r[d] = high === 4 ? r[d] + b : b; // ADD and MOV
            break;
          }
          a = r[low];
          b = r[middle];
          switch (imm5 & 15) {
            case 0: n = z = r[low] = a & b; break;
            case 1: n = z = r[low] = a ^ b; break;
            case 2: case 3: case 4: // LSLS, LSRS and ASRS
              if ((b &= 255) > 31) break running;
              if (b) c = (a >> (imm5 === 2 ? 32 - b : b - 1)) & 1;
              n = z = r[low] = imm5 === 2 ? a << b : imm5 === 3 ? (a >>> b) | 0 : a >> b;
              break;
            case 5: carry = c; break; // ADCS
            case 6: b = ~b; carry = c; break; // SBCS
            case 7: break running; // RORS
            case 8: n = z = a & b; break; // TST
            case 9: a = 0; b = ~b; carry = 1; break; // RSBS
            case 10: d = -1; b = ~b; carry = 1; break; // CMP
            case 11: d = -1; carry = 0; break; // CMN
            case 12: n = z = r[low] = a | b; break;
            case 13: n = z = r[low] = Math.imul(a, b); break;
            case 14: n = z = r[low] = a & ~b; break;
            default: n = z = r[low] = ~b;
          }
          break;
        case 9: transfer = LDR; d = high; address = ((pc + 4) & ~3) + 4 * (op & 255); break;
        case 10: case 11: transfer = (op >> 9) & 7; address = (r[middle] + r[imm5 & 7]) | 0; break;
        case 12: transfer = STR; address = (r[middle] + 4 * imm5) | 0; break;
        case 13: transfer = LDR; address = (r[middle] + 4 * imm5) | 0; break;
        case 14: transfer = STRB; address = (r[middle] + imm5) | 0; break;
        case 15: transfer = LDRB; address = (r[middle] + imm5) | 0; break;
        case 16: transfer = STRH; address = (r[middle] + 2 * imm5) | 0; break;
        case 17: transfer = LDRH; address = (r[middle] + 2 * imm5) | 0; break;
        case 18: transfer = STR; d = high; address = (r[SP] + 4 * (op & 255)) | 0; break;
        case 19: transfer = LDR; d = high; address = (r[SP] + 4 * (op & 255)) | 0; break;
        case 20: r[high] = ((pc + 4) & ~3) + 4 * (op & 255); break; // ADR
        case 21: r[high] = r[SP] + 4 * (op & 255); break;
        case 22: case 23: case 24: case 25:
          if (op >> 8 === 0xb0) r[SP] += (op & 0x80 ? -4 : 4) * (op & 127);
          else if (op >> 8 === 0xb2) { // SXTH, SXTB, UXTH and UXTB
            const unused = op & 0x40 ? 24 : 16;
            r[low] = op & 0x80 ? (r[middle] << unused) >>> unused : (r[middle] << unused) >> unused;
          } else { // PUSH, POP, STM and LDM
            const isStack = op < 0xc000;
            if (isStack && (op & 0x600) !== 0x400) break running;
            const base = isStack ? SP : high;
            const hasLink = isStack ? (op >> 8) & 1 : 0;
            const isLoad = op & 0x800;
            let count = 0;
            for (let list = op & 255; list; list &= list - 1) count++;
            const first = isStack && !isLoad ? (r[SP] - 4 * (count + hasLink)) | 0 : r[base];
            if (first & 3 || first < RAM || first > RAM + RAM_BYTES - 36) break running;
            let at = (first - RAM) >> 2;
            if (isLoad && hasLink && ram32[at + count] < 0) break running;
            for (let list = op & 255; list; list &= list - 1, at++) {
              const each = 31 - Math.clz32(list & -list);
              if (isLoad) r[each] = ram32[at];
              else ram32[at] = r[each];
            }
            if (hasLink && isLoad) {
              pc = (ram32[at] & ~1) - 2;
              cycles += 2;
            } else if (hasLink) ram32[at] = r[LR];
            if (isStack || !((op >> base) & 1)) r[base] = isStack && !isLoad ? first : first + 4 * (count + hasLink);
            cycles += count;
          }
          break;
        case 26: case 27: { // B, if a condition holds. Bit 8 turns it round.
          let holds = false;
          switch ((op >> 9) & 7) {
            case 0: holds = z === 0; break;
            case 1: holds = c === 1; break;
            case 2: holds = n < 0; break;
            case 3: holds = v < 0; break;
            case 4: holds = c === 1 && z !== 0; break;
            case 5: holds = (n ^ v) >= 0; break;
            case 6: holds = (n ^ v) >= 0 && z !== 0; break;
            default: break running;
          }
          if (op & 0x100 ? !holds : holds) {
            pc += ((op << 24) >> 23) + 2;
            cycles++;
          }
          break;
        }
        case 28: pc += ((op << 21) >> 20) + 2; cycles++; break; // B
        default: { // BL, to within 4 MB
          const second = pc >= RAM ? ram16[(pc + 2 - RAM) >> 1] : flash16[(pc + 2 - FLASH) >> 1];
          if (op >> 11 !== 30 || second >> 11 !== 31) break running;
          r[LR] = (pc + 4) | 1;
          pc += (((op << 21) >> 9) | ((second & 0x7ff) << 1)) + 2;
          cycles += 2;
        }
      }

      if (carry >= 0) {
        n = z = (a + b + carry) | 0;
        c = ((a & b) | ((a | b) & ~n)) >>> 31;
        v = (a ^ n) & (b ^ n);
        if (d >= 0) r[d] = n;
      } else if (transfer >= 0) {
        const isRam = address >= RAM && address < RAM + RAM_BYTES;
        if (!isRam && (transfer < LDRSB || address < FLASH || address >= FLASH + FLASH_BYTES)) break;
        const at = address & 0xffffff;
        if (transfer === LDR || transfer === STR) {
          if (at & 3) break;
          if (transfer === STR) ram32[at >> 2] = r[d];
          else r[d] = isRam ? ram32[at >> 2] : flash32[at >> 2];
        } else if (transfer === STRB) sram[at] = r[d];
        else if (transfer === LDRB || transfer === LDRSB) {
          const byte = isRam ? sram[at] : flash[at];
          r[d] = transfer === LDRB ? byte : (byte << 24) >> 24;
        } else if (at & 1) break;
        else if (transfer === STRH) ram16[at >> 1] = r[d];
        else {
          const half = isRam ? ram16[at >> 1] : flash16[at >> 1];
          r[d] = transfer === LDRH ? half : (half << 16) >> 16;
        }
        cycles++;
      }
      pc += 2;
      cycles++;
    }

    r[PC] = pc;
    core.N = n < 0;
    core.Z = z === 0;
    core.C = c === 1;
    core.V = v < 0;
    return cycles;
  };
}
