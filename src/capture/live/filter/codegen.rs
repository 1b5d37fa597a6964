//! Writes the program backwards, so that every jump's target is known when the jump is written.

use nix::libc::{
    BPF_ABS, BPF_ADD, BPF_ALU, BPF_B, BPF_H, BPF_IMM, BPF_IND, BPF_JA, BPF_JEQ, BPF_JGE, BPF_JGT,
    BPF_JMP, BPF_K, BPF_LD, BPF_LDX, BPF_LEN, BPF_MAXINSNS, BPF_MEM, BPF_MEMWORDS, BPF_MISC,
    BPF_MSH, BPF_RET, BPF_ST, BPF_TAX, BPF_W, BPF_X, SKF_AD_OFF, SKF_LL_OFF, SKF_NET_OFF,
};
use socket2::SockFilter;

use super::tree::{Layer, Relation, Test, Value};

/// An instruction's position, counted from the end of the program.
type Label = usize;

const TOO_COMPLEX: &str = "it is too complex for the kernel";

pub fn program(test: &Test) -> Result<Vec<SockFilter>, String> {
    let mut writer = Writer::default();
    let reject = writer.prepend(BPF_RET | BPF_K, 0);
    let accept = writer.prepend(BPF_RET | BPF_K, u32::MAX);
    let entry = writer.test(test, accept, reject, true)?;
    if entry + 1 != writer.reversed.len() {
        writer.jump(entry);
    }
    if writer.reversed.len() > BPF_MAXINSNS as usize {
        return Err(TOO_COMPLEX.to_owned());
    }
    Ok(writer.reversed.into_iter().rev().collect())
}

#[derive(Default)]
struct Writer {
    reversed: Vec<SockFilter>,
}

impl Writer {
    fn prepend(&mut self, code: u32, k: u32) -> Label {
        self.reversed.push(SockFilter::new(code as u16, 0, 0, k));
        self.reversed.len() - 1
    }

    fn distance(&self, target: Label) -> usize {
        self.reversed.len() - 1 - target
    }

    fn jump(&mut self, target: Label) -> Label {
        self.prepend(BPF_JMP | BPF_JA, self.distance(target) as u32)
    }

    /// A branch reaches only 255 instructions. This leaves room for the other target's relay.
    fn near(&mut self, target: Label) -> Label {
        if self.distance(target) < 255 {
            target
        } else {
            self.jump(target)
        }
    }

    /// `yes_accepts` says whether a true answer moves the packet towards being kept.
    fn test(
        &mut self,
        test: &Test,
        yes: Label,
        no: Label,
        yes_accepts: bool,
    ) -> Result<Label, String> {
        match test {
            Test::And(left, right) => {
                let right = self.test(right, yes, no, yes_accepts)?;
                self.test(left, right, no, yes_accepts)
            }
            Test::Or(left, right) => {
                let right = self.test(right, yes, no, yes_accepts)?;
                self.test(left, yes, right, yes_accepts)
            }
            Test::Not(inner) => self.test(inner, no, yes, !yes_accepts),
            Test::Unknown => Ok(if yes_accepts { yes } else { no }),
            Test::Compare(left, relation, right) => {
                let (yes, no) = (self.near(yes), self.near(no));
                let (source, k) = operand(right);
                let code = match relation {
                    Relation::Equal => BPF_JEQ,
                    Relation::Greater => BPF_JGT,
                    Relation::AtLeast => BPF_JGE,
                };
                let (yes, no) = (self.distance(yes) as u8, self.distance(no) as u8);
                self.reversed.push(SockFilter::new(
                    (BPF_JMP | code | source) as u16,
                    yes,
                    no,
                    k,
                ));
                self.operands(left, right, 0)
            }
        }
    }

    /// Leaves `left` in A and, unless it is a number, `right` in X.
    fn operands(&mut self, left: &Value, right: &Value, scratch: u32) -> Result<Label, String> {
        if let Value::Number(_) = right {
            return self.value(left, scratch);
        }
        if scratch >= BPF_MEMWORDS as u32 {
            return Err(TOO_COMPLEX.to_owned());
        }
        self.prepend(BPF_LDX | BPF_MEM, scratch);
        self.value(left, scratch + 1)?;
        self.prepend(BPF_ST, scratch);
        self.value(right, scratch)
    }

    /// Leaves the value in A, using memory words from `scratch` on.
    fn value(&mut self, value: &Value, scratch: u32) -> Result<Label, String> {
        match value {
            Value::Number(number) => Ok(self.prepend(BPF_LD | BPF_IMM, *number)),
            Value::Length => Ok(self.prepend(BPF_LD | BPF_W | BPF_LEN, 0)),
            Value::Fact(fact) => {
                Ok(self.prepend(BPF_LD | BPF_W | BPF_ABS, (SKF_AD_OFF + fact) as u32))
            }
            Value::Binary(left, operator, right) => {
                let (source, k) = operand(right);
                self.prepend(BPF_ALU | operator | source, k);
                self.operands(left, right, scratch)
            }
            Value::Load {
                layer,
                offset,
                size,
            } => self.load(*layer, offset, *size, scratch),
        }
    }

    fn load(
        &mut self,
        layer: Layer,
        offset: &Value,
        size: u32,
        scratch: u32,
    ) -> Result<Label, String> {
        let base = if layer == Layer::Link {
            SKF_LL_OFF
        } else {
            SKF_NET_OFF
        } as u32;
        let load = BPF_LD
            | match size {
                1 => BPF_B,
                2 => BPF_H,
                _ => BPF_W,
            };
        let header_length = BPF_LDX | BPF_B | BPF_MSH;
        match (offset, layer) {
            (Value::Number(0x1_0000..), _) => Err("an offset is larger than any packet".to_owned()),
            (Value::Number(offset), Layer::Transport) => {
                self.prepend(load | BPF_IND, base + offset);
                Ok(self.prepend(header_length, base))
            }
            (Value::Number(offset), _) => Ok(self.prepend(load | BPF_ABS, base + offset)),
            _ => {
                self.prepend(load | BPF_IND, base);
                self.prepend(BPF_MISC | BPF_TAX, 0);
                if layer == Layer::Transport {
                    self.prepend(BPF_ALU | BPF_ADD | BPF_X, 0);
                    self.prepend(header_length, base);
                }
                self.value(offset, scratch)
            }
        }
    }
}

fn operand(value: &Value) -> (u32, u32) {
    match value {
        Value::Number(number) => (BPF_K, *number),
        _ => (BPF_X, 0),
    }
}
