//! The floor control messages of forgotten calls, kept so that new ones need no allocation.

use std::collections::VecDeque;
use std::rc::Rc;

use super::exchange::FloorPost;
use crate::prefetch::prefetch;

const MAX_SPARES: usize = 1024;

#[derive(Default)]
pub struct SparePosts(Vec<Rc<FloorPost>>);

impl SparePosts {
    /// Takes a call's posts in order of arrival, and keeps those that nothing else shares.
    pub fn keep(&mut self, posts: VecDeque<Rc<FloorPost>>) {
        (posts.iter().take(MAX_SPARES)).for_each(|post| prefetch::<FloorPost>(post));
        posts.iter().for_each(|post| drop(post.onward.take()));
        // A copy holds its cause, which came earlier.
        for mut post in posts.into_iter().rev().take(MAX_SPARES - self.0.len()) {
            if let Some(own) = Rc::get_mut(&mut post) {
                (own.cause, own.rival) = Default::default();
                self.0.push(post);
            }
        }
    }

    #[inline(always)]
    pub fn fill(&mut self, post: FloorPost) -> Rc<FloorPost> {
        if let Some(mut spare) = self.0.pop()
            && let Some(room) = Rc::get_mut(&mut spare)
        {
            self.0.last().inspect(|next| prefetch::<FloorPost>(next));
            *room = post;
            return spare;
        }
        Rc::new(post)
    }
}
