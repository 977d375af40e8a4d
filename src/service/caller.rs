//! Who is calling, and the role that each request needs.

use platbook_engine::{Access, Database, Error, Result, Source, Token};
use platbook_proto::v1;
use tonic::Extensions;

#[derive(Clone)]
pub(super) enum Caller {
    /// Has the database's folder, and so may do anything.
    Embedded,
    /// On this machine, while the database has no token.
    Local,
    /// On a server that was told to ask for no tokens.
    Anyone,
    Bearer(Token),
}

impl Caller {
    pub fn of(extensions: &Extensions) -> Result<&Self> {
        extensions.get().ok_or_else(|| Error::Internal("the request has passed no guard".into()))
    }

    pub fn token(&self) -> Option<&Token> {
        if let Self::Bearer(token) = self { Some(token) } else { None }
    }

    pub fn may(&self, city: &str, access: Access) -> bool {
        self.token().is_none_or(|token| token.allows(city, access))
    }

    pub fn require(&self, city: &str, access: Access) -> Result<()> {
        if self.may(city, access) {
            return Ok(());
        }
        let place = if city == Token::EVERY_CITY { "every city".into() } else { format!("the city {city:?}") };
        Err(Error::Forbidden(format!(
            "that needs the role {} in {place}. Ask an admin for a token with it",
            access.name()
        )))
    }

    /// Refuses a request that is not allowed, and makes the token's owner its author.
    pub fn admit(&self, request: &mut impl Scoped) -> Result<()> {
        request.needs().into_iter().flatten().try_for_each(|(city, access)| self.require(city, access))?;
        if let Some((token, author)) = self.token().zip(request.author()) {
            author.clone_from(&token.owner);
        }
        Ok(())
    }

    /// The caller with the roles that its token has now. One may have ended since the request began.
    pub fn refreshed(&self, database: &Database) -> Result<Self> {
        self.confirm(database)?;
        self.token().map_or_else(|| Ok(self.clone()), |token| database.token(&token.id).map(Self::Bearer))
    }

    /// Whether a long call may go on.
    pub fn confirm(&self, database: &Database) -> Result<()> {
        let has_lapsed = match self {
            Self::Local => database.has_tokens(),
            Self::Bearer(token) => database.token(&token.id)?.is_revoked,
            Self::Embedded | Self::Anyone => false,
        };
        if has_lapsed {
            Err(Error::Unauthenticated("the call needs a valid token now. Ask an admin for one".into()))
        } else {
            Ok(())
        }
    }
}

pub(super) trait Scoped {
    /// The city that it is about and the role there, and then any other.
    fn needs(&self) -> [Option<(&str, Access)>; 2];

    fn author(&mut self) -> Option<&mut String> {
        None
    }

    /// A handle on the database that stays with the cities which now have the request's names.
    fn pin(&self, database: &Database) -> Database {
        self.needs().into_iter().flatten().fold(database.clone(), |database, (city, _)| database.pinned_to(city))
    }
}

macro_rules! scoped {
    ($access:ident: $($request:ident),*) => {$(
        impl Scoped for v1::$request {
            fn needs(&self) -> [Option<(&str, Access)>; 2] {
                [Some((&self.city, Access::$access)), None]
            }
        }
    )*};
    ($access:ident with options: $($request:ident),*) => {$(
        impl Scoped for v1::$request {
            fn needs(&self) -> [Option<(&str, Access)>; 2] {
                [Some((&self.city, Access::$access)), None]
            }

            fn author(&mut self) -> Option<&mut String> {
                Some(&mut self.options.get_or_insert_default().author)
            }
        }
    )*};
    ($request:ident as its $field:ident) => {
        impl Scoped for v1::$request {
            fn needs(&self) -> [Option<(&str, Access)>; 2] {
                // Without one, it names the empty city, which is then refused.
                self.$field.as_ref().map_or([Some(("", Access::Admin)), None], Scoped::needs)
            }

            fn author(&mut self) -> Option<&mut String> {
                self.$field.as_mut()?.author()
            }
        }
    };
    (no city: $($request:ident),*) => {$(
        impl Scoped for v1::$request {
            fn needs(&self) -> [Option<(&str, Access)>; 2] {
                [None; 2]
            }
        }
    )*};
}

scoped!(Reader: GetStatsRequest, QueryRequest, ExportRequest, RenderRequest, LogRequest, WatchRequest, ReplayRequest);
scoped!(Reader: GetTimelineRequest, ListParkRulesRequest, MorphologyRequest, GetLineageRequest, ListTagsRequest);
scoped!(Reader: VerifyRequest);
scoped!(Editor: SetTagRequest);
scoped!(Editor with options: EditRequest, ImportHeader, FitHeader, ImportLayerRequest, InferRequest);
scoped!(Editor with options: UndoRequest, RedoRequest, RevertRequest);
scoped!(Admin: DeleteRequest, DeleteTagRequest, RebuildRequest);
scoped!(Admin with options: RestoreRequest);
scoped!(ImportFileRequest as its header);
scoped!(ExportDiffRequest as its diff);
scoped!(ExportMorphologyRequest as its morphology);
scoped!(no city: SubdivideHeader, CompareHeader);

impl Scoped for v1::BackupRequest {
    fn needs(&self) -> [Option<(&str, Access)>; 2] {
        [None, Some((Token::EVERY_CITY, Access::Admin))]
    }
}

impl Scoped for v1::DiffRequest {
    fn needs(&self) -> [Option<(&str, Access)>; 2] {
        [Some((&self.city, Access::Reader)), (!self.to_city.is_empty()).then_some((&self.to_city, Access::Reader))]
    }
}

impl Scoped for v1::GrowRequest {
    fn needs(&self) -> [Option<(&str, Access)>; 2] {
        [Some((&self.city, Access::Editor)), None]
    }

    fn author(&mut self) -> Option<&mut String> {
        Some(&mut self.author)
    }
}

impl Scoped for v1::ForkRequest {
    fn needs(&self) -> [Option<(&str, Access)>; 2] {
        [Some((&self.city, Access::Reader)), Some((&self.name, Access::Editor))]
    }

    fn author(&mut self) -> Option<&mut String> {
        Some(&mut self.author)
    }
}

impl<Header: Scoped> Scoped for (Header, Source) {
    fn needs(&self) -> [Option<(&str, Access)>; 2] {
        self.0.needs()
    }

    fn author(&mut self) -> Option<&mut String> {
        self.0.author()
    }
}
