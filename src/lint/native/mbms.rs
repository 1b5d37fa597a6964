//! What expressions cannot say of MBMS and MBS messages: their counts, and a part's disposition.

use super::{Run, Table, applies_if};
use crate::lint::context::RuleContext;
use crate::lint::verdict::Verdict;
use crate::mcx::xml::{self, Node};
use crate::sip::sdp::Sdp;
use crate::sip::syntax::{self, same_word};

pub const TABLE: Table = &[
    ("mbms.subchannel-number", Run::Sip(subchannel_number)),
    ("mbms.reported-count", Run::Sip(reported_count)),
    ("mbms.sdp-rendered", Run::Sip(sdp_rendered)),
];

/// Visits the elements of the usage body. `None` if there is none that can be read.
fn walk<'a>(context: &RuleContext<'a>, mut visit: impl FnMut(&Node<'a>)) -> Option<()> {
    let mut bodies = context.mcx.bodies().iter();
    let body = bodies.find(|it| it.known.is_some_and(|it| it.name.ends_with("-usage-info")))?;
    xml::walk(context.text_at(body.text), |node, _| visit(node)).ok()
}

/// `<GPMS>` counts the media lines from 1, and names the one for control messages.
fn subchannel_number(context: &RuleContext) -> Verdict {
    let sdp = Sdp::parse(context.text_at(applies_if!(context.mcx.media.as_deref()).text));
    let mut verdicts = Vec::new();
    applies_if!(walk(context, |node| {
        let number = (node.name == "GPMS").then(|| xml::text(node.inner).parse::<usize>());
        let Some(Ok(number)) = number else { return };
        let media = number.checked_sub(1).and_then(|at| sdp.media.get(at));
        // A line with port 9 only describes a subchannel that is mapped later.
        let is_right = media.is_some_and(|it| it.kind == "application" && it.port != Some(9));
        verdicts.push(Verdict::pass_if(is_right, || {
            let message =
                format!("<GPMS> is {number}, which is not the general purpose m=application line");
            context.fail(node.whole, message)
        }));
    }));
    Verdict::worst(verdicts)
}

fn reported_count(context: &RuleContext) -> Verdict {
    let (mut stated, mut listed) = (None, 0);
    applies_if!(walk(context, |node| match node.name {
        "number-of-reported-bearers" | "number-of-reported-sessions" => stated = Some(*node),
        "suspended-TMGI" | "other-TMGI" | "deleted-mbs-session-id" | "other-mbs-session-id" =>
            listed += 1,
        _ => {}
    }));
    let stated = applies_if!(stated);
    let number: u64 = applies_if!(xml::text(stated.inner).parse().ok());
    Verdict::pass_if(number == listed, || {
        let message = format!(
            "<{}> is {number}, and the report lists {listed}",
            stated.name
        );
        context.fail(stated.whole, message)
    })
}

/// SDP is an offer unless its part says otherwise.
fn sdp_rendered(context: &RuleContext) -> Verdict {
    let span = applies_if!(context.mcx.media.as_deref()).text;
    applies_if!((!context.mcx.has_encoded_body).then_some(()));
    let before = applies_if!(context.sip().text().get(..span.start as usize));
    let mut headers = before
        .rsplit('\n')
        .take_while(|line| !line.starts_with("--"));
    let says_render = |line| {
        syntax::cut(line, b':').is_some_and(|(name, value)| {
            same_word(name.trim(), "Content-Disposition")
                && same_word(syntax::value_and_params(value.trim()).0, "render")
        })
    };
    Verdict::pass_if(headers.any(says_render), || {
        let first_line = syntax::lines(context.text_at(span))
            .next()
            .unwrap_or(before);
        context.fail(first_line, "the SDP part lacks Content-Disposition: render")
    })
}
